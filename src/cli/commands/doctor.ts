import { diagnose } from '../../setup/doctor/diagnose.js';
import { table } from '../../text/columns.js';
import { oneLine } from '../../text/printable.js';
import { commandContext, projectScope, workingFolder } from '../context.js';
import { type JsonFlag, report } from '../output.js';

export async function runDoctor(flags: JsonFlag): Promise<number> {
  // What would be warned of is among the findings.
  const context = commandContext(() => {});
  const findings = diagnose(context, projectScope(), workingFolder());
  const rows = findings.flatMap(({ level, check, message, fix }) => [
    [level, check, oneLine(message)],
    ...(fix ? [['', '', `fix: ${oneLine(fix)}`]] : []),
  ]);
  report(flags, findings, table(rows));
  return findings.some(({ level }) => level === 'error') ? 1 : 0;
}
