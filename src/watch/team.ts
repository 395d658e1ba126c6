// The rows of the board's table.

import type { LiveContext } from '../agents/context.js';
import { HUMAN, HUMAN_KEY, humanOf, isPane, namedMailboxes, type Party } from '../agents/party.js';
import { remoteRecipients } from '../agents/remote.js';
import { stateReader, stateWord } from '../agents/state.js';
import { unreadReader } from '../mail/backlog.js';
import { waitsOfParty } from '../mail/wait.js';
import type { Need } from '../mailman/jobs/notices/need.js';
import { findNeeds } from '../mailman/jobs/notices/needs.js';
import { explainWaiting, isWaiting } from '../mailman/jobs/waking/assess.js';
import { reservationsNow } from '../reservations/queries.js';
import type { Reservation } from '../reservations/register.js';
import { dateOf, steadyNow } from '../system/clock.js';
import { SECOND } from '../system/time.js';
import { queueOf } from '../tasks/queue/dispatch.js';
import { waitReader } from '../tasks/queue/waiting.js';
import type { TaskSummary } from '../tasks/summaries.js';
import { nameOf } from '../tmux/tags.js';
import type { Observation } from './observe.js';

/** An agent; or a run or a closed pane, which has a row only while it needs the person. */
export interface TeamRow {
  id: string;
  label: string;
  party?: Party | undefined;
  /** The address of an agent on another host. */
  remote?: string | undefined;
  status?: string | undefined;
  unread?: number | undefined;
  /** Why it has not been woken. */
  reason?: string | undefined;
  need?: (Pick<Need, 'problem' | 'since' | 'next' | 'task'> & { advice?: string }) | undefined;
  /** The id of its message to `human` that an answer would be to. */
  question?: string | undefined;
}

export interface TaskRow extends Pick<TaskSummary, 'id' | 'state' | 'assignee' | 'title' | 'round'> {
  /** Why it is queued, or waits for the person. */
  note?: string | undefined;
}

export interface Team {
  /** Those that need the person first, and of them the one that has waited longest. */
  rows: TeamRow[];
  /** Those under way, the latest to change first; then the queue, in its order. */
  tasks: TaskRow[];
  reservations: Reservation[];
  /** The ids of the mail that `human` has not read. */
  unreadIds: Set<string>;
  isMailmanRunning: boolean;
  now: number;
}

const LOOK_EVERY = 2 * SECOND;

export function describeTeam({ context, panes, assessments, readers, firstSeen, isMailmanRunning }: Observation): Team {
  const now = context.now();
  const stateOf = stateReader(context);
  const needs = findNeeds(context, assessments, { ...readers, firstSeen }, LOOK_EVERY)
    .needs.filter(({ isQuietUntilDue, dueAt }) => !isQuietUntilDue || dueAt <= steadyNow())
    .map((need) => ({ ...need, since: dateOf(need.since) }));
  const waiting = new Map(assessments.filter(isWaiting).map((each) => [each.party.key, each]));
  const forHuman = unreadReader(context, readers.backlogs)(humanOf(context.store)).sample;
  // The board's own pane is no agent.
  const parties = [
    ...panes.filter(({ key }) => key !== context.pane?.key || waiting.has(key)),
    ...namedMailboxes(context.store).filter(({ key }) => key !== HUMAN_KEY),
  ];

  const rowOf = (party: Party): TeamRow => {
    const [name, assessment] = [isPane(party) && nameOf(party), waiting.get(party.key)];
    const asking = waitsOfParty(context, party).find(({ question }) => question?.asked === HUMAN_KEY);
    const written = forHuman.filter(({ sender, priority }) => sender === party.key && priority !== 'low');
    const since = asking?.since ?? (written[0] && dateOf(written[0].sentAt));
    const letter =
      since === undefined
        ? undefined
        : { problem: asking ? 'is waiting for your answer' : 'has written to you', since };
    return {
      id: party.key,
      label: name ? `${party.address} (${name})` : party.address,
      party,
      status: stateWord(stateOf(party)),
      unread: assessment?.unread ?? 0,
      reason: assessment && explainWaiting(assessment, isMailmanRunning),
      need: needs.find(({ key }) => key === party.key) ?? letter,
      question: asking?.question?.id ?? written.at(-1)?.id,
    };
  };
  const rows: TeamRow[] = [
    ...parties.map(rowOf),
    ...remoteRecipients(context.store, now)
      .filter(({ address, host }) => address !== `${HUMAN}@${host}`)
      .map((each) => ({
        id: each.address,
        label: each.name ? `${each.address} (${each.name})` : each.address,
        remote: each.address,
        status: each.is_host_up ? stateWord(each) : undefined,
        reason: each.is_host_up ? undefined : `${each.host} is not up`,
      })),
    ...needs.filter(({ key }) => key === undefined).map((need) => ({ id: need.cause, label: need.subject, need })),
  ];
  const rank = ({ need }: TeamRow): number => need?.since ?? Number.MAX_SAFE_INTEGER;
  return {
    rows: rows.sort((a, b) => rank(a) - rank(b)),
    tasks: taskRows(context, readers.work.tasks(context)),
    reservations: reservationsNow(context),
    unreadIds: new Set(forHuman.map(({ id }) => id)),
    isMailmanRunning,
    now,
  };
}

function taskRows(context: LiveContext, tasks: TaskSummary[]): TaskRow[] {
  const waitOf = waitReader(context, tasks);
  const underWay = tasks.filter(({ state, isOpen, awaitsDriver }) => (isOpen && state !== 'queued') || awaitsDriver);
  const noteOn = ({ toAct, needs_person }: TaskSummary): string | undefined =>
    toAct.some(({ key }) => key === HUMAN_KEY) ? `waits for you${needs_person ? `: ${needs_person}` : ''}` : undefined;
  return [
    ...underWay.sort((a, b) => b.updatedAt - a.updatedAt).map((task) => ({ ...task, note: noteOn(task) })),
    ...queueOf(tasks).map((task) => ({ ...task, note: waitOf(task).reason })),
  ];
}
