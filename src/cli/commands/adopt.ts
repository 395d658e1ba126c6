import { adoptStores, restartLine } from '../../setup/adopt.js';
import { oneLine, plural } from '../../text/printable.js';
import { commandContext, previewContext } from '../context.js';
import { type JsonFlag, report } from '../output.js';
export async function runAdopt(flags: JsonFlag): Promise<number> {
  const adopted = adoptStores(previewContext(() => {}));
  const lines =
    adopted.length > 0
      ? [`Adopted ${plural(adopted.length, 'file')}:`, ...adopted.map((name) => `  ${oneLine(name)}`)]
      : ['There is nothing to adopt.'];
  // What git tracks is still refused, and this says so.
  const restart = restartLine(commandContext());
  if (restart) lines.push(`To start the mailman as it was, run: ${oneLine(restart)}`);
  return report(flags, { adopted }, lines.join('\n'));
}
