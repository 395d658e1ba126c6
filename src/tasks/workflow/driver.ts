import type { Context } from '../../agents/context.js';
import { locateCaller } from '../../agents/locate.js';
import { addressScopeOf, matchParties } from '../../agents/resolve.js';
import { enrol } from '../../agents/stores.js';
import { AgentmailError, explain } from '../../errors.js';
import { quote } from '../../mail/format.js';
import { findRecipient } from '../../mail/send.js';
import { awaitChanges } from '../../store/changes.js';
import { claimDriver, type Journal } from '../../store/journal.js';
import { randomId } from '../../system/random.js';
import { SECOND } from '../../system/time.js';
import { oneLine } from '../../text/printable.js';
import { spawnAgent } from '../agents.js';
import { assignTask } from '../operations.js';
import { isOpen, type Task } from '../task.js';
import { checkReport, followTask } from '../verify.js';
import { paragraphs, reportText } from '../wording.js';
import { assignmentOf, fill, type Values, variablesOf } from './parameters.js';
import {
  catchUp,
  findRun,
  type LoggedEvent,
  type Run,
  type RunEvent,
  recordEvent,
  refuseWorkers,
  requireRun,
  taskOf,
  tasksOfPhase,
} from './run.js';
import type { Phase, Workflow } from './schema.js';

export interface Observer {
  onEvent(run: Run, event: LoggedEvent): void;
  signal: AbortSignal;
}

export function startRun(
  context: Context,
  workflow: Workflow,
  values: Values,
  folder: string,
  observer: Observer,
): Promise<Run> {
  checkAgents(context, workflow, values);
  const journal: Journal = { store: context.store, kind: 'runs', id: randomId() };
  return new Driver(context, journal, observer).drive(() => ({ type: 'started', workflow, values, folder }));
}

/** With `retry`, a failed run's last phase is done again by those who failed it, or by all after a rejection. */
export async function resumeRun(
  context: Context,
  id: string | undefined,
  retry: boolean,
  observer: Observer,
): Promise<Run> {
  locateCaller(context);
  const found = findRun(context, id);
  if (found.state === 'done' || (found.state === 'failed' && !retry)) return found;
  refuseWorkers(context, found, 'resume');
  const driver = new Driver({ ...context, store: found.journal.store }, found.journal, observer);
  return driver.drive(() => ({ type: 'resumed', retry: retry && requireRun(found.journal).state === 'failed' }));
}

/** A mistyped address should stop the run before its first phase, not in its last. */
function checkAgents(base: Context, { phases }: Workflow, values: Values): void {
  const context = locateCaller(base);
  enrol(context, context.caller);
  const spawned = new Set<string>();
  for (const phase of phases) {
    const workers = phase.to.map((to) => fill(to, values));
    if (phase.spawn) for (const name of workers) spawned.add(name);
    for (const name of [...workers, ...phase.reviewers.map((to) => fill(to, values))].filter(
      (each) => !spawned.has(each),
    )) {
      try {
        findRecipient(context, name, { allowSelf: !workers.includes(name) });
      } catch (error) {
        throw inPhase(phase, name, error);
      }
    }
  }
}

function inPhase(phase: Phase, agent: string, error: unknown): AgentmailError {
  const { code, message, hint } = explain(error);
  return new AgentmailError(code, `${message} (${oneLine(agent)}, in phase ${oneLine(phase.name)})`, hint);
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
    const phase = run.workflow.phases[run.phase];
    if (!phase) return this.#record({ type: 'ended', state: 'done', reason: null });
    if (run.state === 'awaiting_approval') return this.#awaitDecision();
    const fail = (cause: string): Run =>
      this.#record({ type: 'ended', state: 'failed', reason: `phase ${phase.name}: ${cause}` });
    if (run.decision?.approved === false) return fail(`rejected by ${run.decision.by}`);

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
    return this.#record({ type: phase.approval && !run.decision ? 'paused' : 'phase_done', phase: run.phase });
  }

  async #ensureTask(run: Run, phase: Phase, to: string): Promise<Task> {
    let id = run.tasks[run.phase]?.get(to);
    if (id === undefined || run.redo.has(id)) {
      id = randomId();
      this.#record({ type: 'planned', phase: run.phase, to, task: id });
    }
    const existing = taskOf(run, id);
    if (existing) return existing;
    if (phase.spawn && matchParties(addressScopeOf(locateCaller(this.#context)), to).length === 0) {
      const command = ['/bin/sh', '-c', phase.spawn];
      await spawnAgent(this.#context, {
        name: to,
        command,
        folder: run.folder,
        worktree: phase.worktree,
        variables: variablesOf(run.values),
      });
    }
    const assignment = assignmentOf(phase, run.values);
    const objection = run.objection && `An earlier attempt was rejected:\n${quote(run.objection)}`;
    const description = paragraphs(assignment.description.trimEnd(), ...earlierResults(run), objection);
    return assignTask(this.#context, to, { ...assignment, description, run: this.#journal.id }, id);
  }

  async #seeThrough(run: Run, to: string, first: Task): Promise<Task> {
    const journal: Journal = { store: this.#journal.store, kind: 'tasks', id: first.id };
    const { signal } = this.#observer;
    const mark = (state: string, round: number): string => `${state} ${round}`;
    const last = run.events.findLast((event) => event.type === 'task' && event.task === first.id);
    let logged = last?.type === 'task' ? mark(last.state, last.round) : '';
    const log = ({ id, state, rounds, reason }: Task): void => {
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
      log(await checkReport(this.#context, journal, task, { signal }));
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

/** The reports of the last phase that had any, and what its approver added. */
function earlierResults(run: Run): string[] {
  const source = run.workflow.phases.slice(0, run.phase).findLastIndex(({ to }) => to.length > 0);
  const name = run.workflow.phases[source]?.name;
  const reports = tasksOfPhase(run, source).flatMap(({ id, assignee, rounds }) =>
    rounds
      .slice(-1)
      .map(
        ({ report }) =>
          `Report from ${oneLine(assignee.address)} in phase ${name} (task ${id}):\n${reportText(id, report)}`,
      ),
  );
  const notes = run.events.flatMap((event) =>
    event.type === 'decided' && event.approved && event.note && event.phase >= source
      ? [`Approved with this note:\n${quote(event.note)}`]
      : [],
  );
  return [...reports, ...notes];
}
