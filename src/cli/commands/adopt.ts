import { adopt, restartLine } from '../../setup/adopt.js';
import { oneLine, plural } from '../../text/printable.js';
import { commandContext, previewContext, workingFolder } from '../context.js';
import { type JsonFlag, report } from '../output.js';
export async function runAdopt(flags: JsonFlag): Promise<number> {
  const adopted = adopt(
    previewContext(() => {}),
    workingFolder(),
  );
  const lines =
    adopted.length > 0
      ? [`Adopted ${plural(adopted.length, 'file')}:`, ...adopted.map((name) => `  ${oneLine(name)}`)]
      : ['There is nothing to adopt.'];
  const restart = restartLine(commandContext());
  if (restart) lines.push(`To start the mailman as it was, run: ${oneLine(restart)}`);
  return report(flags, { adopted }, lines.join('\n'));
}
