import type { CallerContext, Context } from '../agents/context.js';
import { locateCaller } from '../agents/locate.js';
import { type Participant, participantOf } from '../agents/participant.js';
import { isPane, type Party } from '../agents/party.js';
import { enrol } from '../agents/stores.js';
import { invalidArgument } from '../errors.js';
import { gitIn, tipOf } from '../git/git.js';
import { preview } from '../mail/format.js';
import { findRecipient } from '../mail/send.js';
import { reserveForTask, updateTaskReservations } from '../reservations/for-tasks.js';
import { parsePatterns } from '../reservations/patterns.js';
import { rootFile } from '../store/fs/file.js';
import type { Store } from '../store/layout.js';
import { exclusively } from '../store/locks/lock.js';
import { randomId } from '../system/random.js';
import { tagsOf } from '../tmux/tags.js';
import { findTask, openTask, taskIn } from './ledger.js';
import { checkSize, wrongState } from './operations.js';
import { isGroupOfProject, keyNow } from './queue/members.js';
import { startTask, targetFor } from './start.js';
import { taskReader } from './summaries.js';
import {
  type Brief,
  DEFAULT_CHECK_SECONDS,
  DEFAULT_MAX_ROUNDS,
  type Queue,
  type Start,
  type Task,
  type Terms,
} from './task.js';
import { groupAsAssignee } from './task-state.js';
import { readTeamTerms, underTeam } from './team-terms.js';

export type Assignment = Pick<Terms, 'description'> &
  Partial<Terms> & {
    reviewers?: string[] | undefined;
    /** What `reserve` is given from, and whose branch is the target unless one is named. */
    folder?: string;
    /** The ids of the tasks that it waits for. */
    after?: string[] | undefined;
  } & Pick<Brief, 'target' | 'follows'>;

export function withDefaults({ description, ...terms }: Assignment): Terms {
  return {
    description,
    criteria: terms.criteria ?? [],
    evidence: terms.evidence ?? {},
    checks: terms.checks ?? [],
    variables: terms.variables ?? {},
    check_seconds: terms.check_seconds ?? DEFAULT_CHECK_SECONDS,
    min_score: terms.min_score ?? null,
    max_rounds: terms.max_rounds ?? DEFAULT_MAX_ROUNDS,
    deadline_seconds: terms.deadline_seconds ?? null,
    must_commit: terms.must_commit,
    reserve: terms.reserve,
    run: terms.run ?? null,
    needs_approval: terms.needs_approval,
  };
}

/** With an `id` that already exists it changes nothing, which is what lets a workflow resume. */
export async function assignTask(
  base: Context,
  recipient: string,
  assignment: Assignment,
  id: string = randomId(),
): Promise<Task> {
  const terms = withDefaults(assignment);
  if (terms.description.trim() === '') throw invalidArgument('no description provided');
  // A workflow adds the last phase's reports to a description that it has checked itself.
  if (!terms.run) checkSize('the description', terms.description);
  if (terms.checks.some((check) => 'command' in check && check.command.trim() === ''))
    throw invalidArgument('a check is empty, and could never fail');
  const context = locateCaller(base);
  const team = terms.run ? undefined : readTeamTerms(context.store);
  const party =
    !terms.run && isGroupOfProject(context, recipient, team?.groups) ? undefined : findRecipient(context, recipient);
  const assignee = party ? participantOf(context, party) : groupAsAssignee(recipient);
  const reviewers = reviewersOf(context, assignment, assignee);
  const after = dependenciesOf(context, assignment.after ?? []);
  enrol(context, context.caller);
  const journal = { store: context.store, kind: 'tasks', id } as const;
  const existing = taskIn(context.store, id);
  if (existing) return existing;
  const { folder = '.', reserve: typed = [], follows } = assignment;
  const isTeams = team !== undefined && (!party || (isPane(party) && tagsOf(party, 'spawned').length > 0));
  const patterns = typed.length > 0 ? parsePatterns(folder, typed) : undefined;
  const target = assignment.target ?? (await targetFor(context, folder));
  const open = (start: Start, queue?: Queue): Promise<Task> => {
    const assigner = participantOf(context, context.caller);
    const reserve = patterns?.map(({ pattern }) => pattern);
    const brief: Brief = { ...terms, ...start, reserve, assigner, assignee, reviewers, queue, follows };
    return openTask(context, journal, {
      type: 'assigned',
      brief: isTeams ? { ...brief, ...underTeam(team, brief) } : brief,
    });
  };
  if (party && after.length === 0 && !hasQueuedTask(context, party)) {
    if (patterns) await reserveForTask(context, id, assignee, { patterns, folder }, preview(terms.description, 80));
    const predecessor = follows === undefined ? undefined : taskIn(context.store, follows);
    const request = {
      id,
      folder,
      target,
      after: [],
      follows: predecessor,
      isUnattended: isTeams,
      isWanted: () => true,
    };
    const started = await startTask(context, party, request, open);
    if (started) return started;
    if (patterns) await updateTaskReservations(context, id, undefined);
  }
  const queue = { group: party ? null : recipient, after, order: await nextInQueue(context.store), patterns };
  return open(await startOfQueued(context, folder, target), queue);
}

/** An agent with a worktree gets its tasks in the order in which they were assigned. */
function hasQueuedTask(context: CallerContext, party: Party): boolean {
  if (!isPane(party) || tagsOf(party, 'worktree').length === 0) return false;
  return taskReader()(context).some(
    ({ state, queue, assignee }) =>
      state === 'queued' && !queue?.after.length && keyNow(context, assignee) === party.key,
  );
}

function reviewersOf(
  context: CallerContext,
  { reviewers: typed = [], min_score = null }: Assignment,
  assignee: Participant,
): Participant[] {
  const named = typed.map((each) => participantOf(context, findRecipient(context, each, { allowSelf: true })));
  const reviewers = [...new Map(named.map((each) => [each.key, each])).values()];
  if (reviewers.some(({ key }) => key === assignee.key))
    throw invalidArgument('the assignee cannot review its own task', 'Name another pane as the reviewer.');
  if (min_score !== null && reviewers.length === 0)
    throw invalidArgument('a least score needs a reviewer to give one', 'Add a reviewer.');
  return reviewers;
}

const MOST_DEPENDENCIES = 1000;

/** Each must exist already, so there can be no circle. */
function dependenciesOf(context: CallerContext, typed: string[]): string[] {
  if (typed.length > MOST_DEPENDENCIES)
    throw invalidArgument(`a task can wait for at most ${MOST_DEPENDENCIES} others`);
  const ids = typed.map((each) => {
    const { journal, task } = findTask(context, context.caller, each);
    if (journal.store.root !== context.store.root) throw invalidArgument(`task ${task.id} is another project's`);
    if (task.state === 'failed') throw wrongState(task, 'no task can wait for it');
    return task.id;
  });
  return [...new Set(ids)];
}

/** The rest is known only when somebody takes it. */
async function startOfQueued(context: CallerContext, folder: string, target: string | undefined): Promise<Start> {
  const base = target && (await tipOf(gitIn(folder, context.env), target));
  return base ? { target, base, shares: [] } : { shares: [] };
}

/** Places are counted, since the clock can be put back. */
function nextInQueue(store: Store): Promise<number> {
  return exclusively(store, 'queue-count', async () => {
    const file = rootFile(store, 'queue.count');
    const order = (Number(file.read()) || 0) + 1;
    file.replace(String(order), { sync: true });
    return order;
  });
}
