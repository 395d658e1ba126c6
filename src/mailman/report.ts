import { type Context, type LiveContext, withSnapshot } from '../agents/context.js';
import { explain } from '../errors.js';
import { listOrphanedMail } from '../mail/orphans.js';
import { runningMailman } from '../store/mailman-files.js';
import { assessPanes, explainWaiting } from './assess.js';
import { loadMemory } from './memory.js';

export interface WaitingPane {
  address: string;
  /** Null for mail whose pane is gone. */
  pane_id: string | null;
  unread: number;
  reason: string;
}

export interface MailmanReport {
  running: boolean;
  pid: number | null;
  waiting: WaitingPane[];
}

/** Decides afresh, as the daemon would, so that the reasons are current even when none runs. */
export function reportOnMailman(base: Context): MailmanReport {
  const pid = runningMailman(base.store) ?? null;
  const report: MailmanReport = { running: pid !== null, pid, waiting: [] };
  let context: LiveContext;
  try {
    context = withSnapshot(base);
  } catch (error) {
    base.warn(`waiting panes are not listed: ${explain(error).message}`);
    return report;
  }
  for (const assessment of assessPanes(context, loadMemory(base))) {
    const { pane, unread } = assessment;
    const reason = explainWaiting(assessment, report.running);
    report.waiting.push({ address: pane.address, pane_id: pane.id, unread: unread.length, reason });
  }
  for (const orphaned of listOrphanedMail(context)) {
    report.waiting.push({ ...orphaned, pane_id: null, reason: 'its pane is gone' });
  }
  return report;
}
