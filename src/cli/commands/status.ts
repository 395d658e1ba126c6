import { parseStatusWord, setStatus } from '../../mail/status.js';
import { commandContext, isInPane, warnIfOutOfReach } from '../context.js';

export async function runStatus(word: string | undefined): Promise<number> {
  const status = parseStatusWord(word);
  const context = commandContext();
  if (isInPane(context)) await setStatus(context, status).catch(warnIfOutOfReach);
  return 0;
}
