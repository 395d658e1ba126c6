import { explain } from '../../errors.js';
import { hubJob } from '../../hub/job.js';
import { makeRoomForMailman, prepareSuccession, type StartReport } from '../../mailman/control.js';
import { runMailman } from '../../mailman/daemon.js';
import type { Job } from '../../mailman/job.js';
import { inheritedSettings, settingsFromEnv } from '../../mailman/settings.js';
import { appendToLog } from '../../store/records/logs.js';
import { bestEffort } from '../../system/files.js';
import { printable } from '../../text/printable.js';
import { commandContext, linkingContext } from '../context.js';
import { printLine } from '../output.js';
import { stopOnSignals } from '../signals.js';

const STARTED = `Mailman daemon started (PID: ${process.pid})`;
const stamped = (line: string): string => `${new Date().toISOString()} ${printable(line)}`;

const moreJobs = (): Job[] => [hubJob()];

export async function runInForeground(): Promise<number> {
  // Waking goes on when nobody reads the log any more.
  const print = (line: string): void => bestEffort(() => printLine(line));
  const [context, settings] = [linkingContext(), settingsFromEnv(process.env)];
  await makeRoomForMailman(context);
  await runMailman(context, {
    settings,
    moreJobs,
    log: (line) => print(stamped(line)),
    onStarted: () => print(STARTED),
    stop: stopOnSignals(),
  });
  return 0;
}

/** The child that `mailman start` detaches, or with `successor` a send or a hook. */
export async function runDetached({ successor }: { successor?: boolean }): Promise<number> {
  const report: StartReport = { warnings: [] };
  const context = commandContext((warning) => report.warnings.push(warning));
  const log = (line: string, store = context.store): void => void appendToLog(store, 'mailman.log', stamped(line));
  const tellParent = (): void => bestEffort(() => printLine(JSON.stringify(report)));
  try {
    const succession = successor ? await prepareSuccession(context) : undefined;
    if (successor && !succession) return 0;
    const onStarted = (): void => {
      succession?.release();
      log(STARTED);
      tellParent();
    };
    const settings = successor ? inheritedSettings(context) : settingsFromEnv(process.env);
    await runMailman(context, { log, onStarted, settings, moreJobs, stop: stopOnSignals() });
    return 0;
  } catch (thrown) {
    const { code, message, hint } = explain(thrown);
    if (successor) log(`A new mailman could not start: ${message}`);
    report.error = { code, message, hint };
    tellParent();
    return 1;
  }
}
