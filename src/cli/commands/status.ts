import { hasCaller } from '../../agents/context.js';
import { parseStatusWord, setStatus } from '../../agents/status.js';
import { commandContext, type HeadStart, warnIfUnrecordable, withHeadStart } from '../context.js';

export async function runStatus(word: string | undefined, headStart?: HeadStart): Promise<number> {
  const status = parseStatusWord(word);
  const context = await withHeadStart(commandContext(), headStart);
  if (hasCaller(context)) await setStatus(context, status).catch(warnIfUnrecordable);
  return 0;
}
