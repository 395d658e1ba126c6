import { briefing } from '../../mail/briefing.js';
import { locateCaller } from '../../mail/context.js';
import { commandContext, isInPane } from '../context.js';
import { STDOUT, write } from '../output.js';

export async function runOnboard(): Promise<number> {
  const context = commandContext();
  if (isInPane(context)) write(STDOUT, briefing(locateCaller(context)));
  return 0;
}
