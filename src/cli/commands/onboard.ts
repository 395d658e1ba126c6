import { briefing } from '../../mail/briefing.js';
import { locateCaller } from '../../mail/context.js';
import { commandContext, isInPane } from '../context.js';
import { type JsonFlag, printJson, report } from '../output.js';

export async function runOnboard(flags: JsonFlag): Promise<number> {
  const context = commandContext();
  if (!isInPane(context)) {
    if (flags.json) printJson(null);
    return 0;
  }
  const scene = locateCaller(context);
  const text = briefing(scene);
  return report(flags, { address: scene.caller.address, briefing: text }, text.trimEnd());
}
