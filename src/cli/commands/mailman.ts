import { startDetached, stopMailman } from '../../mailman/control.js';
import { reportOnMailman } from '../../mailman/report.js';
import { oneLine } from '../../text/printable.js';
import { commandContext, workingFolder } from '../context.js';
import { printLine } from '../output.js';

const NOT_RUNNING = 'Mailman daemon is not running';

export async function runMailmanStart(): Promise<number> {
  const pid = await startDetached(commandContext(), workingFolder());
  printLine(`Mailman daemon started in background (PID: ${pid})`);
  return 0;
}

export async function runMailmanStop(): Promise<number> {
  const stopped = await stopMailman(commandContext(), () => printLine('Stop signal sent'));
  if (!stopped) printLine(NOT_RUNNING);
  return 0;
}

export async function runMailmanStatus(): Promise<number> {
  const { running, pid, waiting } = reportOnMailman(commandContext());
  printLine(running ? `Mailman daemon is running (PID: ${pid})` : NOT_RUNNING);
  for (const { address, unread, reason } of waiting) printLine(oneLine(`  ${address}: ${unread} unread, ${reason}`));
  return running ? 0 : 1;
}
