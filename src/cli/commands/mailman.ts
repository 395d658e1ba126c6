import { makeRoomForMailman, startDetached, stopMailman } from '../../mailman/control.js';
import { describeMethod } from '../../mailman/jobs/waking/methods.js';
import { reportOnMailman } from '../../mailman/report.js';
import { describeFaults } from '../../store/records/job-faults.js';
import { oneLine } from '../../text/printable.js';
import { commandContext, linkingContext, workingFolder } from '../context.js';
import { type JsonFlag, printLine, report } from '../output.js';

const NOT_RUNNING = 'Mailman daemon is not running';

export interface StartFlags extends JsonFlag {
  daemon?: boolean;
  foreground?: boolean;
  rateLimit?: number;
  loopLimit?: string;
}

export async function runMailmanStart(flags: StartFlags): Promise<number> {
  const context = linkingContext();
  await makeRoomForMailman(context);
  const pid = await startDetached(context, workingFolder());
  return report(flags, { pid }, `Mailman daemon started in background (PID: ${pid})`);
}

export async function runMailmanStop({ json }: JsonFlag): Promise<number> {
  const stopped = await stopMailman(commandContext(), () => json || printLine('Stop signal sent'));
  return stopped && !json ? 0 : report({ json }, { stopped }, NOT_RUNNING);
}

export async function runMailmanStatus(flags: JsonFlag): Promise<number> {
  const state = reportOnMailman(commandContext());
  const lines = state.waiting.map(({ address, unread, reason, advice }) =>
    oneLine(`  ${address}: ${unread} unread, ${reason}${advice ? ` (${advice})` : ''}`),
  );
  report(
    flags,
    state,
    [
      state.running ? `Mailman daemon is running (PID: ${state.pid})` : NOT_RUNNING,
      ...describeFaults(state.faults).map((fault) => oneLine(`  ${fault}`)),
      ...lines,
      ...state.agents.map((each) => oneLine(describeMethod(each))),
    ].join('\n'),
  );
  return state.running ? 0 : 1;
}
