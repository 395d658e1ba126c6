import type { Context } from '../agents/context.js';
import { locateCaller } from '../agents/locate.js';
import { AgentmailError } from '../errors.js';
import { gitIn, headOf } from '../git/git.js';
import { findRecipient } from '../mail/send.js';
import type { RunOptions } from '../merge/job.js';
import { checkReport, mergeAccepted } from '../merge/runner.js';
import { awaitChanges } from '../store/changes.js';
import { claimDriver, type Journal } from '../store/records/journal.js';
import { bestEffort } from '../system/files.js';
import { randomId } from '../system/random.js';
import { SECOND } from '../system/time.js';
import { assignTask } from '../tasks/assign.js';
import { followTask } from '../tasks/follow.js';
import { changeTask, handOverTask } from '../tasks/ledger.js';
import { refusalLine } from '../tasks/merge-wording.js';
import { targetFor } from '../tasks/start.js';
import type { Task } from '../tasks/task.js';
import { acceptedTree, awaitsApproval, isLanded, isOpen } from '../tasks/task-state.js';
import { landedText } from '../tasks/wording.js';
import { paragraphs } from '../text/paragraphs.js';
import { quote } from '../text/printable.js';
import {
  isApproved,
  isFollowedByApproval,
  lastWorkPhase,
  needsApproval,
  phaseUnderWay,
  refuseWorkers,
} from './approval.js';
import { earlierResults, recordCarriedPhases, taskToFollow, wasLostWithItsAgent } from './earlier-tasks.js';
import { assignmentOf, fill, type Values } from './parameters.js';
import {
  catchUp,
  findRun,
  type LoggedEvent,
  type Run,
  type RunEvent,
  recordEvent,
  requireRun,
  taskOf,
  tasksOfPhase,
} from './run.js';
import type { Phase, Workflow } from './schema.js';
import { checkAgents, ensureAgent, inPhase, requireOwn, requirePresent, spawningPhase } from './workers.js';

export interface Observer {
  onEvent(run: Run, event: LoggedEvent): void;
  signal: AbortSignal;
}

export async function startRun(
  context: Context,
  workflow: Workflow,
  values: Values,
  folder: string,
  observer: Observer,
): Promise<Run> {
  checkAgents(context, workflow, values);
  const journal: Journal = { store: context.store, kind: 'runs', id: randomId() };
  const target = (await headOf(gitIn(folder, context.env))) && (await targetFor(locateCaller(context), folder));
  return new Driver(context, journal, observer).drive(() => ({ type: 'started', workflow, values, folder, target }));
}

/** With `retry`, a failed run's last phase is done again by those who failed it, or by all after a rejection. */
export async function resumeRun(
  context: Context,
  id: string | undefined,
  retry: boolean,
  observer: Observer,
): Promise<Run> {
  const live = locateCaller(context);
  const found = findRun(context, id);
  if (found.state === 'done' || (found.state === 'failed' && !retry)) return found;
  refuseWorkers(live, found, 'resume');
  const driver = new Driver({ ...context, store: found.journal.store }, found.journal, observer);
  return driver.drive(() => ({ type: 'resumed', retry: retry && requireRun(found.journal).state === 'failed' }));
}

/** Every step is decided afresh from the journal, so that starting and resuming are the same thing. */
class Driver {
  readonly #context: Context;
  readonly #journal: Journal;
  readonly #observer: Observer;
  /** How many of the journal's events the observer has had. */
  #shown = 0;
  #run: Run | undefined;

  constructor(context: Context, journal: Journal, observer: Observer) {
    this.#context = context;
    this.#journal = journal;
    this.#observer = observer;
  }

  async drive(opening: () => RunEvent): Promise<Run> {
    const claim = claimDriver(this.#journal);
    if (!claim)
      throw new AgentmailError(
        'wrong_state',
        `run ${this.#journal.id} is already being run`,
        'See `agentmail workflow status`.',
      );
    try {
      let run = this.#record(opening());
      while (run.state !== 'done' && run.state !== 'failed') run = await this.#step(run);
      return run;
    } finally {
      claim.release();
    }
  }

  async #step(run: Run): Promise<Run> {
    const phase = phaseUnderWay(run);
    if (!phase) return this.#record({ type: 'ended', state: 'done', reason: null });
    if (run.state === 'awaiting_approval') return this.#awaitDecision();
    const fail = (cause: string): Run =>
      this.#record({ type: 'ended', state: 'failed', reason: `phase ${phase.name}: ${cause}` });
    if (run.decision?.approved === false) return fail(`rejected by ${run.decision.by}`);

    // An approval that holds back the merge of an earlier phase takes over that phase's tasks.
    const held =
      run.workflow.phases[run.phase]?.to.length === 0 && phase.merge ? run.tasks[lastWorkPhase(run)] : undefined;
    for (const [to, task] of held ?? [])
      if (!run.tasks[run.phase]?.has(to)) this.#record({ type: 'planned', phase: run.phase, to, task });

    // Everyone is given the task before anyone is waited for, and all are waited for even when one fails.
    const started: [string, Task][] = [];
    for (const to of phase.to.map((each) => fill(each, run.values))) {
      started.push([
        to,
        await this.#ensureTask(run, phase, to).catch((error: unknown) => Promise.reject(inPhase(phase, to, error))),
      ]);
    }
    const outcomes = await Promise.allSettled(started.map(([to, task]) => this.#seeThrough(run, to, task)));
    const tasks = outcomes.map((outcome) => {
      if (outcome.status === 'rejected') throw outcome.reason;
      return outcome.value;
    });
    const failed = tasks.filter(({ state }) => state === 'failed');
    if (failed.length > 0) return fail(failed.map(({ id, reason }) => `task ${id} failed (${reason})`).join('; '));
    const commits = phase.merge ? tasks.map((task) => acceptedTree(task)?.commit ?? '') : undefined;
    if (phase.approval && !isApproved(run, commits)) return this.#record({ type: 'paused', phase: run.phase, commits });
    // A phase that is only an approval is that of the work before it.
    const approved = phase.to.length > 0 ? tasks : tasksOfPhase(run, lastWorkPhase(run));
    for (const task of phase.approval && !isFollowedByApproval(run) ? approved.filter(awaitsApproval) : []) {
      const commit = acceptedTree(task)?.commit ?? null;
      await changeTask(locateCaller(this.#context), this.#journalOf(task.id), () => ({ type: 'approved', commit }));
    }
    const accepted = started.map(([to], at): [string, Task] => [to, tasks[at] as Task]);
    const isSentBack = phase.merge && !isFollowedByApproval(run) && !(await this.#mergeAll(run, accepted));
    return isSentBack ? this.#show() : this.#record({ type: 'phase_done', phase: run.phase });
  }

  /** False when one has gone back, or has been reported again. */
  async #mergeAll(run: Run, tasks: [string, Task][]): Promise<boolean> {
    let areMerged = true;
    for (const [to, accepted] of tasks.filter(([, task]) => !isLanded(task))) {
      const options = { ...this.#checkOptions(run, to, accepted), into: run.target };
      const task = await mergeAccepted(locateCaller(this.#context), this.#journalOf(accepted.id), options).catch(
        (error: unknown) => {
          // It, or a task under it, has been reported again or sent back, and the phase must wait for that.
          const hasChanged = ([, before]: [string, Task]): boolean => {
            const now = taskOf(run, before.id);
            return now !== undefined && (isOpen(now) || now.rounds.length > before.rounds.length);
          };
          if (tasks.some(hasChanged)) return undefined;
          throw error;
        },
      );
      if (!task) return false;
      const refusal = task.rounds.at(-1)?.returned;
      if (refusal) this.#note(run, to, refusalLine(refusal));
      else if (isLanded(task)) this.#note(run, to, landedText(task));
      else this.#note(run, to, `task ${task.id} waits for the person, because ${task.needs_person}`);
      areMerged &&= isLanded(task);
    }
    for (const [, { id }] of tasks) await recordCarriedPhases(this.#context, run, id);
    return areMerged;
  }

  #checkOptions(run: Run, to: string, task: Task): RunOptions {
    return {
      folder: run.folder,
      // Only a worktree has a note of how it was prepared.
      prepare: acceptedTree(task)?.prepare ?? spawningPhase(run, to)?.prepare,
      signal: this.#observer.signal,
      onProgress: (text) => this.#note(run, to, text),
    };
  }

  #journalOf(id: string): Journal {
    return { store: this.#journal.store, kind: 'tasks', id };
  }

  #note({ phase }: Run, to: string, text: string): void {
    this.#record({ type: 'note', phase, to, text });
  }

  async #ensureTask(run: Run, phase: Phase, to: string): Promise<Task> {
    const context = this.#context;
    const assignment = assignmentOf(phase, run.values);
    let id = run.tasks[run.phase]?.get(to);
    const earlier = id === undefined || run.redo.has(id) ? undefined : taskOf(run, id);
    if (earlier && !isOpen(earlier) && !wasLostWithItsAgent(run, to, earlier) && (isLanded(earlier) || !phase.merge))
      return earlier;

    const names = [to, ...(assignment.reviewers ?? [])];
    for (const name of names)
      await ensureAgent(context, run, name, {
        onProgress: (text) => this.#note(run, name, text),
        signal: this.#observer.signal,
      });
    // The mailman may have ended it while its agent was starting.
    const existing = earlier && (await this.#handOver(earlier.id, names));
    if (existing && isOpen(existing)) requirePresent(context, existing, names);
    if (existing && !wasLostWithItsAgent(run, to, existing)) return existing;
    if (id === undefined || run.redo.has(id) || existing) {
      id = randomId();
      this.#record({ type: 'planned', phase: run.phase, to, task: id });
    }
    for (const name of names) requireOwn(context, name, { allowSelf: name !== to });
    const objection = run.objection && `An earlier attempt was rejected:\n${quote(run.objection)}`;
    const description = paragraphs(assignment.description.trimEnd(), ...earlierResults(run), objection);
    const { folder, target } = run;
    const follows = taskToFollow(run, to, id);
    const needs_approval = needsApproval(run) || undefined;
    return assignTask(
      context,
      to,
      { ...assignment, description, run: this.#journal.id, folder, target, follows, needs_approval },
      id,
    );
  }

  /** Gives the parts of the task's closed panes to the agents that now go by their names, at whatever address. */
  #handOver(id: string, names: string[]): Promise<Task> {
    const context = locateCaller(this.#context);
    const parties = names.map((name) => bestEffort(() => findRecipient(context, name, { allowSelf: true })));
    return handOverTask(context, this.#journalOf(id), parties);
  }

  async #seeThrough(run: Run, to: string, first: Task): Promise<Task> {
    const journal = this.#journalOf(first.id);
    const { signal } = this.#observer;
    const mark = (state: string, round: number): string => `${state} ${round}`;
    const last = run.events.findLast((event) => event.type === 'task' && event.task === first.id);
    let logged = last?.type === 'task' ? mark(last.state, last.round) : '';
    const noted = new Set<string>();
    const log = ({ id, state, rounds, reason, stalls }: Task): void => {
      for (const stall of stalls.filter((each) => !noted.has(each.reason) && isOpen({ state })))
        this.#note(run, to, `task ${id} has stalled: ${stall.reason}`);
      noted.clear();
      for (const stall of stalls) noted.add(stall.reason);
      if (logged !== mark(state, rounds.length))
        this.#record({ type: 'task', phase: run.phase, to, task: id, state, round: rounds.length, reason });
      logged = mark(state, rounds.length);
    };
    const isOurTurn = (task: Task): boolean => {
      log(task);
      return task.state === 'reported' || !isOpen(task);
    };
    for (log(first); ; ) {
      const task = await followTask(this.#context, journal, isOurTurn, { seconds: Infinity, signal });
      if (!isOpen(task)) return task;
      log(await checkReport(this.#context, journal, task, this.#checkOptions(run, to, task)));
    }
  }

  async #awaitDecision(): Promise<Run> {
    const changes = awaitChanges(this.#journal.store);
    try {
      for (;;) {
        this.#observer.signal.throwIfAborted();
        const run = this.#show();
        if (run.state !== 'awaiting_approval') return run;
        await changes.next(SECOND, this.#observer.signal);
      }
    } finally {
      changes.close();
    }
  }

  #record(event: RunEvent): Run {
    recordEvent(this.#context, this.#journal, event);
    return this.#show();
  }

  #show(): Run {
    const run = this.#run ? catchUp(this.#run) : requireRun(this.#journal);
    this.#run = run;
    for (const event of run.events.slice(this.#shown)) this.#observer.onEvent(run, event);
    this.#shown = run.events.length;
    return run;
  }
}
