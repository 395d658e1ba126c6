import type { Context, LiveContext } from '../agents/context.js';
import { withSnapshot } from '../agents/locate.js';
import { paneIdOf } from '../agents/party.js';
import { withMailmansProfiles } from '../agents/profiles/files.js';
import { explain } from '../errors.js';
import { listOrphanedMail } from '../mail/orphans.js';
import { readOrSkip } from '../store/fs/skip.js';
import { type JobFault, readJobFaults } from '../store/records/job-faults.js';
import { readMailmanState, runningMailman } from '../store/records/mailman.js';
import { assessParties, countWaiting, explainWaiting, isWaiting } from './jobs/waking/assess.js';
import { viewWakingMemory } from './jobs/waking/memory.js';
import { type WakeMethod, wakeMethods } from './jobs/waking/methods.js';
import { openReaders } from './readers.js';
import { mailmanContext } from './settings.js';

export interface WaitingPane {
  address: string;
  /** Null for mail whose pane is gone, and for a mailbox that has none. */
  pane_id: string | null;
  unread: number;
  reason: string;
  /** What a person can do about it. */
  advice: string | null;
}

export interface MailmanReport {
  running: boolean;
  pid: number | null;
  waiting: WaitingPane[];
  agents: WakeMethod[];
  faults: JobFault[];
}

/** Decides afresh, as the daemon would, so that the reasons are current even when none runs. */
export function reportOnMailman(base: Context): MailmanReport {
  const pid = runningMailman(base.store) ?? null;
  const report: MailmanReport = {
    running: pid !== null,
    pid,
    waiting: [],
    agents: [],
    faults: readJobFaults(base.store),
  };
  let context: LiveContext;
  try {
    context = withSnapshot(withMailmansProfiles(mailmanContext(base)));
  } catch (error) {
    base.warn(`waiting panes are not listed: ${explain(error).message}`);
    return report;
  }
  for (const assessment of assessParties(
    context,
    viewWakingMemory(base),
    openReaders(readMailmanState(base.store)),
  ).filter(isWaiting)) {
    const { party } = assessment;
    const unread = countWaiting(assessment);
    const reason = explainWaiting(assessment, report.running);
    const { action, advice: remedy = null } = assessment.decision;
    const advice = action === 'hold' || report.running ? remedy : 'run `agentmail mailman start`';
    report.waiting.push({ address: party.address, pane_id: paneIdOf(party), unread, reason, advice });
  }
  report.agents = readOrSkip(base.store, "the agents' states", () => wakeMethods(context)) ?? [];
  for (const { address, unread } of listOrphanedMail(context)) {
    const advice = 'open a pane at that address, or run `agentmail cleanup --orphans`';
    report.waiting.push({ address, unread, pane_id: null, reason: 'its pane is gone', advice });
  }
  return report;
}
