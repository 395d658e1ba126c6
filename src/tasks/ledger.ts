// Tasks on disk. An event and the mail that it calls for are written in one line, and the mail is sent after it,
// so that whoever touches the task after a crash can send what is left, and nothing twice.

import { absenceOf, isShellWithoutAgent } from '../agents/absence.js';
import type { Context, LiveContext } from '../agents/context.js';
import { withSnapshot } from '../agents/locate.js';
import { findParty, partyOrSuccessor, returnedAs } from '../agents/ownership.js';
import { hasAgentExited, isParticipantGone, type Participant, participantOf } from '../agents/participant.js';
import { HUMAN_KEY, humanOf, MAILMAN_REF, type Party } from '../agents/party.js';
import { stateReader } from '../agents/state.js';
import { storesOf } from '../agents/stores.js';
import { AgentmailError } from '../errors.js';
import { hasUnread } from '../mail/inbox.js';
import { type Letter, postLetter, postOnce } from '../mail/letters.js';
import { endLoops } from '../mail/loops.js';
import { followUp } from '../mail/post.js';
import { withdrawTaskMail } from '../mail/withdraw.js';
import { updateTaskReservations } from '../reservations/for-tasks.js';
import type { Store } from '../store/layout.js';
import { exclusively } from '../store/locks/lock.js';
import { appendEvent, findJournal, type Journal, listJournals, readJournal } from '../store/records/journal.js';
import { noteReopened } from '../store/records/journal-index.js';
import { steadyNow } from '../system/clock.js';
import { randomId } from '../system/random.js';
import { MINUTE } from '../system/time.js';
import { paragraphs } from '../text/paragraphs.js';
import { oneLine } from '../text/printable.js';
import { splitKey, startOfServer } from '../tmux/snapshot.js';
import { currentTaskEvent } from '../upgrade/records.js';
import { advance } from './advance.js';
import { assignerAwayText, type Notice, noticesFor } from './notices.js';
import type { Task, TaskEvent } from './task.js';
import { awaitsDriver, awaitsReport, isOpen } from './task-state.js';
import { awaitsAssigner, isToldOfExit, partiesNeeded, wasAcceptedOnce } from './turns.js';
import { hasLostWorktree } from './worktree-of-task.js';

type TaskLetter = Letter & Notice;

type TaskLine = (TaskEvent & { at: string; mail: TaskLetter[] }) | { type: 'mailed'; id: string };

export interface TaskRecord {
  task: Task | undefined;
  unsent: TaskLetter[];
}

export function loadTask(journal: Journal): TaskRecord {
  let task: Task | undefined;
  const unsent = new Map<string, TaskLetter>();
  for (const stored of readJournal(journal)) {
    const line = currentTaskEvent(stored) as TaskLine;
    if (line.type === 'mailed') {
      unsent.delete(line.id);
      continue;
    }
    task = advance(journal.id, task, line, line.at);
    for (const letter of line.mail ?? []) unsent.set(letter.id, letter);
  }
  return { task, unsent: [...unsent.values()] };
}

/** A cleanup may have deleted its journal since it was looked up. */
export function requireTask(journal: Journal): Task {
  const { task } = loadTask(journal);
  if (task) return task;
  throw taskNotFound(journal.id);
}

export const taskIn = (store: Store, id: string): Task | undefined => loadTask({ store, kind: 'tasks', id }).task;

/** It reads every journal, so it is for rare cases alone. */
export const allTasksIn = (store: Store): Task[] =>
  listJournals(store, 'tasks').flatMap((journal) => loadTask(journal).task ?? []);

export function findTask(context: Context, caller: Party | undefined, id: string): { journal: Journal; task: Task } {
  const journal = findJournal(storesOf(context, caller), 'tasks', id);
  const task = journal && loadTask(journal).task;
  if (journal && task) return { journal, task };
  throw taskNotFound(id);
}

const taskNotFound = (id: string): AgentmailError =>
  new AgentmailError('task_not_found', `task not found: ${oneLine(id)}`, 'Run `agentmail task list` to see the ids.');

/** For the steps of the mailman and the driver, which are no party. */
export const BY_AGENTMAIL: Participant = { ...MAILMAN_REF, pid: 0 };

/** Gives the next event, or throws if the task's state allows none. */
export type Step = (task: Task) => TaskEvent | undefined;

/** Creates the task, unless its journal already has it. */
export function openTask(
  context: LiveContext,
  journal: Journal,
  event: TaskEvent & { type: 'assigned' },
): Promise<Task> {
  return withTask(context, journal, async (ledger) => ledger.task ?? ledger.record(event, event.brief.assigner));
}

/** Brings the task up to date with its panes, then takes the step, which is the caller's unless it has an `actor`. */
export function changeTask(context: LiveContext, journal: Journal, step?: Step, actor?: Participant): Promise<Task> {
  return withTask(context, journal, async (ledger) => {
    const task = await ledger.followPanes();
    const event = step?.(task);
    if (!event) return task;
    await ledger.record(event, actor ?? (context.caller ? participantOf(context, context.caller) : BY_AGENTMAIL));
    // The step may have passed it to a pane that has closed.
    return ledger.followPanes();
  });
}

/** `parties` are for the assignee, then each reviewer. One takes over only from a participant that is gone. */
export function handOverTask(context: LiveContext, journal: Journal, parties: (Party | undefined)[]): Promise<Task> {
  return withTask(context, journal, async (ledger) => {
    const task = ledger.requireTask();
    for (const [at, who] of (isOpen(task) ? [task.assignee, ...task.reviewers] : []).entries()) {
      const party = parties[at];
      if (!party || partyOrSuccessor(context, who)) continue;
      await withdrawTaskMail(context, who, task.id);
      await ledger.record(
        { type: 'replaced', key: who.key, by: participantOf(context, party), is_news: true },
        task.assigner,
      );
    }
    return ledger.followPanes();
  });
}

const withTaskLock = <T>({ store, id }: Journal, work: () => Promise<T>): Promise<T> =>
  exclusively(store, `task-${id}`, work);

/** No event is recorded for any of these tasks while `work` runs. */
export async function whileUnchanged<T>([journal, ...others]: Journal[], work: () => T): Promise<T> {
  return journal ? withTaskLock(journal, () => whileUnchanged(others, work)) : work();
}

function withTask(context: LiveContext, journal: Journal, work: (ledger: Ledger) => Promise<Task>): Promise<Task> {
  return withTaskLock(journal, async () => {
    // Looked at again, because a pane that is newer than the snapshot would seem to have closed.
    const ledger = new Ledger(withSnapshot({ ...context, store: journal.store }), journal);
    await ledger.sendLeftovers();
    return work(ledger);
  });
}

/** One task, while this process alone may change it. Its mail goes through the task's own store. */
class Ledger {
  task: Task | undefined;
  readonly #unsent: TaskLetter[];
  readonly #context: LiveContext;
  readonly #journal: Journal;

  constructor(context: LiveContext, journal: Journal) {
    ({ task: this.task, unsent: this.#unsent } = loadTask(journal));
    this.#context = context;
    this.#journal = journal;
  }

  /** A cleanup may have deleted its journal since it was looked up. */
  requireTask(): Task {
    if (!this.task) throw taskNotFound(this.#journal.id);
    return this.task;
  }

  async record(given: TaskEvent, actor: Participant): Promise<Task> {
    const at = new Date(this.#context.now()).toISOString();
    const event = this.#sendsBackToLostWorktree(given, at) ? { ...given, requeues: true } : given;
    const task = advance(this.#journal.id, this.task, event, at) as Task;
    // Nobody needs to be told of an ending that it caused, or that it did not live to see.
    const isNeeded = ({ to }: Notice): boolean =>
      isOpen(task) || (to.key !== actor.key && (to === task.assigner || !this.#hasLeft(to)));
    // An assigner that has gone may come back to its mail, but the person must not have to wait for that.
    const withCopy = (notice: Notice): Notice[] =>
      notice.to === task.assigner && task.state !== 'reported' && this.#isAssignerAway(task)
        ? [notice, { to: this.#human, text: paragraphs(assignerAwayText(task), notice.text) }]
        : [notice];
    const mail = noticesFor(this.task, task, event, this.#human)
      .filter(isNeeded)
      .flatMap(withCopy)
      .map((notice) => ({ ...notice, id: randomId(), from: actor }));
    appendEvent(this.#journal, { ...event, at, mail, over: !isOpen(task) });
    if (this.task && !isOpen(this.task) && (isOpen(task) || awaitsDriver(task) || mail.length > 0))
      noteReopened(this.#journal.store);
    const lost = event.type === 'requeued' ? this.task?.assignee : undefined;
    this.task = task;
    if (lost) await withdrawTaskMail(this.#context, lost, task.id);
    for (const worker of isOpen(task) ? [] : [task.assignee, ...task.reviewers]) {
      if (worker.key !== task.assigner.key && this.#hasLeft(worker))
        await withdrawTaskMail(this.#context, worker, task.id);
    }
    for (const { key } of [task.assigner, task.assignee, ...task.reviewers]) {
      const party = findParty(this.#context, key);
      if (party) endLoops(this.#context, party);
    }
    for (const letter of mail) await this.#send(letter);
    if (task.reserve && (event.type === 'replaced' || lost || !isOpen(task)))
      await updateTaskReservations(this.#context, task.id, lost ? undefined : task.assignee);
    return task;
  }

  #sendsBackToLostWorktree(event: TaskEvent, at: string): boolean {
    const { task } = this;
    if (!task || awaitsReport(task) || task.state === 'queued') return false;
    return advance(task.id, task, event, at)?.state === 'needs_work' && hasLostWorktree(this.#journal.store, task);
  }

  async sendLeftovers(): Promise<void> {
    for (const letter of this.#unsent) await this.#send(letter, postOnce);
  }

  /** A new agent in a participant's pane, or a pane in a closed one's place, takes over its part. If there is none and it was its turn, the task fails. */
  async followPanes(): Promise<Task> {
    let task = this.requireTask();
    for (const party of isOpen(task) ? [task.assigner, task.assignee, ...task.reviewers] : []) {
      const takeover = this.#takeover(party);
      if (takeover) task = await this.record(takeover, party.key === task.assigner.key ? task.assignee : task.assigner);
    }
    const closed = partiesNeeded(task).find((party) => this.#hasClosed(party) && !this.#mayBeRestored(party));
    if (!closed) return this.#callPersonIfNeeded(task);
    const role = closed.key === task.assignee.key ? 'assignee' : 'reviewer';
    const reason = closed.pid
      ? `the pane of its ${role}, ${closed.address}, closed`
      : `its ${role}, ${closed.address}, was dismissed`;
    if (role === 'assignee' && task.queue?.group) return this.record({ type: 'requeued', reason }, closed);
    if (role === 'assignee' || !wasAcceptedOnce(task))
      return this.record({ type: 'ended', reason, closed_pane: closed.pid ? role : undefined }, closed);
    if (isToldOfExit(task, closed)) return task;
    const next = `to review it in its place, the person can run \`agentmail task review ${task.id} --approve --as human\``;
    return this.record(
      { type: 'stalled', stall: { key: closed.key, kind: 'exited', reason: `${reason}; ${next}` } },
      closed,
    );
  }

  /** The task stays open, for the person or for an agent that takes the assigner's place. */
  async #callPersonIfNeeded(task: Task): Promise<Task> {
    if (!awaitsAssigner(task) || !this.#isAssignerAway(task)) return task;
    const { key, address } = task.assigner;
    const reason = `its assigner, ${address}, has gone`;
    return this.record({ type: 'stalled', stall: { key, kind: 'exited', reason } }, task.assigner);
  }

  #isAssignerAway({ assigner, run }: Task): boolean {
    if (run || assigner.key === HUMAN_KEY || this.#mayBeRestored(assigner)) return false;
    const isThere = partyOrSuccessor(this.#context, assigner)?.key;
    if (isThere && isThere !== assigner.key) return false;
    return this.#hasLeft(assigner) || hasAgentExited(this.#context, assigner);
  }

  get #human(): Participant {
    return participantOf(this.#context, humanOf(this.#journal.store));
  }

  /** Undefined while the participant is as it was recorded. */
  #takeover(who: Participant): TaskEvent | undefined {
    const context = this.#context;
    const party = isParticipantGone(context, who) ? partyOrSuccessor(context, who) : findParty(context, who.key);
    if (!party || (absenceOf(context, who.key) && isShellWithoutAgent(party))) return undefined;
    const by = participantOf(context, party);
    const isNewPane = by.key !== who.key || by.pid !== who.pid;
    const isNewAgent =
      by.agent !== undefined && by.agent !== who.agent && (who.agent === undefined || hasAgentExited(context, who));
    if (!isNewPane && !isNewAgent) return undefined;
    const isTold = (): boolean => hasUnread(context, party, ({ message }) => message.task === this.#journal.id);
    const is_restart = returnedAs(context, who.key) !== undefined;
    return {
      type: 'replaced',
      key: who.key,
      by,
      is_news: (isNewPane || who.agent !== undefined) && !isTold(),
      is_restart,
    };
  }

  /** `up` can bring it back; or tmux has just been started again, and its layout may be on its way. */
  #mayBeRestored({ key, pid }: Participant): boolean {
    if (absenceOf(this.#context, key)) return true;
    const { server } = this.#context.snapshot;
    return pid !== 0 && splitKey(key).server !== server && steadyNow() - startOfServer(server) < MINUTE;
  }

  #hasLeft(who: Participant): boolean {
    if (absenceOf(this.#context, who.key) === 'parked') return false;
    const party = findParty(this.#context, who.key);
    return this.#hasClosed(who) || (party !== undefined && stateReader(this.#context)(party).state === 'exited');
  }

  #hasClosed(who: Participant): boolean {
    return isParticipantGone(this.#context, who) || this.#context.snapshot.byKey.get(who.key)?.dead === true;
  }

  async #send(letter: TaskLetter, post = postLetter): Promise<void> {
    const { id, to } = letter;
    const task_agent = [this.task?.assigner.key, HUMAN_KEY].includes(to.key) ? undefined : (to.agent ?? '');
    const party = await post(this.#context, letter, { task: this.#journal.id, task_agent });
    appendEvent(this.#journal, { type: 'mailed', id });
    if (party) await followUp(this.#context, [party]);
  }
}
