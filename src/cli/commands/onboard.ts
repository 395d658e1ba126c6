import { hasCaller } from '../../agents/context.js';
import { locateCaller } from '../../agents/locate.js';
import { briefing } from '../../mail/briefing.js';
import { commandContext } from '../context.js';
import { type JsonFlag, printJson, report } from '../output.js';

export async function runOnboard(flags: JsonFlag): Promise<number> {
  const base = commandContext();
  if (!hasCaller(base)) {
    if (flags.json) printJson(null);
    return 0;
  }
  const context = locateCaller(base);
  const text = briefing(context);
  return report(flags, { address: context.caller.address, briefing: text }, text.trimEnd());
}
