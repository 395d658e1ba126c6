// What has become of the team's work, for the person who comes back to it.

import { isShellWithoutAgent } from '../agents/absence.js';
import type { Context, LiveContext } from '../agents/context.js';
import { partyOrSuccessor } from '../agents/ownership.js';
import { HUMAN, HUMAN_KEY, isPane } from '../agents/party.js';
import { AgentmailError } from '../errors.js';
import { preview } from '../mail/format.js';
import { spawnedName, spawnedPanes } from '../spawn/exits.js';
import { readLaunch } from '../spawn/launches.js';
import { roster } from '../store/records/roster.js';
import { summariseAll } from '../tasks/journal-reader.js';
import { loadTask } from '../tasks/ledger.js';
import { queueOf } from '../tasks/queue/dispatch.js';
import { waitReader } from '../tasks/queue/waiting.js';
import { TASK_RULES, type TaskSummary } from '../tasks/summaries.js';
import { mayBeMerged } from '../tasks/task-state.js';
import { readTeamTerms } from '../tasks/team-terms.js';
import { plural, someOf } from '../text/printable.js';
import { shellQuote } from '../text/shell.js';
import { nameOf } from '../tmux/tags.js';
import { observe } from './observe.js';
import type { Team } from './team.js';
import { describeTeam } from './team.js';

export interface SummaryItem {
  /** A task's id, or the name of an agent or a run. */
  id: string;
  /** The start of a task's description. */
  title: string | null;
  detail: string;
  /** The command to run next. */
  next: string;
}

export interface Summary {
  since: string;
  needs_you: SummaryItem[];
  failed: SummaryItem[];
  stalled: SummaryItem[];
  queued: SummaryItem[];
  in_progress: SummaryItem[];
  merged: SummaryItem[];
  /** Those that had no commits, or no check or reviewer. */
  done: SummaryItem[];
}

const itemOf = ({ id, title }: TaskSummary, detail: string, action: string, flags = ''): SummaryItem => ({
  id,
  title,
  detail,
  next: `agentmail task ${action} ${id}${flags}`,
});

export async function summarise(base: Context, since: number): Promise<Summary> {
  const { context, team } = await lookOnce(base);
  const all = summariseAll(context, TASK_RULES).sort((a, b) => b.updatedAt - a.updatedAt);
  const ended = all.filter(({ isOpen, awaitsMerge, updatedAt }) => !isOpen && !awaitsMerge && updatedAt >= since);
  const waitOf = waitReader(context, all);
  const turns = new Map(
    all.flatMap((task) => (task.isOpen || task.awaitsMerge ? [[task, personsTurn(context, task)] as const] : [])),
  );
  const needs = teamItems(context, team, all);
  const others = [...turns].flatMap(([task, turn]) =>
    turn || task.hold || needs.some(({ id }) => id === task.id) ? [] : task,
  );
  const isStalled = ({ stalls, isOpen }: TaskSummary): boolean => isOpen && stalls.length > 0;
  const stallOf = (task: TaskSummary): SummaryItem =>
    task.state === 'queued'
      ? itemOf(task, waitOf(task).reason, 'cancel', ' --as human')
      : itemOf(task, task.stalls.map(({ reason }) => reason).join('; '), 'show');
  return {
    since: new Date(since).toISOString(),
    needs_you: [...needs, ...[...turns.values()].flatMap((turn) => turn ?? [])],
    failed: ended.filter(({ state }) => state === 'failed').map((task) => itemOf(task, whyFailed(task), 'show')),
    stalled: others.filter(isStalled).map(stallOf),
    queued: queueOf(others.filter((task) => !isStalled(task))).map((task) => itemOf(task, waitOf(task).reason, 'show')),
    in_progress: others
      .filter((task) => task.state !== 'queued' && !isStalled(task))
      .map((task) =>
        itemOf(
          task,
          `${task.state === 'done' ? 'accepted' : task.state}, ${task.assignee.address}`,
          task.awaitsMerge && !task.awaitsDriver ? 'merge' : 'show',
        ),
      ),
    merged: ended.flatMap((task) => (task.merged ? itemOf(task, `into ${task.merged.into}`, 'diff') : [])),
    done: ended.filter(({ state, merged }) => state === 'done' && !merged).map(notMerged),
  };
}

async function lookOnce(base: Context): Promise<{ context: LiveContext; team: Team }> {
  for await (const observation of observe(base, { since: base.now(), headersOnly: true }))
    return { context: observation.context, team: describeTeam(observation) };
  throw new AgentmailError('internal', 'the team could not be looked at');
}

/** agentmail never merges unchecked work, so it may still be on its branch. */
function notMerged(summary: TaskSummary): SummaryItem {
  const { task } = loadTask(summary.journal);
  const cause = task && !mayBeMerged(task) ? 'unchecked' : 'nothing to merge';
  return itemOf(summary, `${cause}, ${summary.assignee.address}`, 'show');
}

/** With the check or the review that turned it down last. */
function whyFailed({ journal, reason }: TaskSummary): string {
  const round = loadTask(journal).task?.rounds.at(-1);
  const check = round?.checks?.find(({ passed }) => !passed);
  const review = round?.reviews.find(({ approved }) => !approved);
  const cause = round?.report.failed
    ? round.report.summary
    : check
      ? `${check.check}: ${check.problem}`
      : review?.feedback;
  return cause ? `${preview(cause, 200)} (${reason})` : (reason ?? '');
}

function personsTurn(context: LiveContext, task: TaskSummary): SummaryItem | undefined {
  const { state, toAct, assigner, needs_person, awaitsDriver, awaitsMerge, run } = task;
  if (toAct.some(({ key }) => key === HUMAN_KEY))
    return state === 'under_review'
      ? itemOf(
          task,
          needs_person ?? 'it waits for your review',
          'review',
          ` --approve --round ${task.round} --as human`,
        )
      : itemOf(task, 'it is assigned to you', 'show');
  const isPersons =
    assigner.key === HUMAN_KEY || assigner.key === context.pane?.key || !partyOrSuccessor(context, assigner);
  if (!isPersons || awaitsDriver || run) return undefined;
  if (state === 'reported') return itemOf(task, 'it is reported', 'verify', ' --as human');
  return awaitsMerge ? itemOf(task, 'it is accepted', 'merge', ' --as human') : undefined;
}

function teamItems(
  context: LiveContext,
  { rows, unreadIds, isMailmanRunning }: Team,
  tasks: TaskSummary[],
): SummaryItem[] {
  const item = (id: string, detail: string, next: string): SummaryItem => ({ id, title: null, detail, next });
  const { store } = context;
  const running = spawnedPanes(context).flatMap((pane) =>
    pane.dead || isShellWithoutAgent(pane) ? [] : (spawnedName(pane) ?? []),
  );
  const members = readTeamTerms(store)?.members ?? [];
  const absent = [...new Set([...members, ...roster.names(store)])].filter((name) => !running.includes(name));
  const dropped = absent.filter((name) => !members.includes(name) && readLaunch(context, name)?.file_groups);
  const away = absent.filter((name) => !dropped.includes(name));
  const needs = rows.flatMap(({ party, label, need }) => {
    // Its mail is counted below.
    if (!need?.advice) return [];
    const task = tasks.find(({ id }) => id === need.task);
    const look = party && isPane(party) ? `agentmail peek ${shellQuote(nameOf(party) ?? party.id)}` : 'agentmail watch';
    return { id: task?.id ?? label, title: task?.title ?? null, detail: need.problem, next: need.next ?? look };
  });
  return [
    ...(away.length > 0 ? [item('team', `not running: ${someOf(away, 5)}`, 'agentmail up')] : []),
    ...dropped.map((name) => item(name, 'is no longer in agentmail.yaml', `agentmail dismiss ${name}`)),
    ...(!isMailmanRunning && away.length === 0 && tasks.some(({ isOpen }) => isOpen)
      ? [item('mailman', 'is not running', 'agentmail mailman start')]
      : []),
    ...needs,
    ...(unreadIds.size > 0
      ? [item(HUMAN, plural(unreadIds.size, 'unread message'), 'agentmail receive --all --as human')]
      : []),
  ];
}
