// Verifies and merges the team's tasks. Each step is decided from a task's journal, so a new driver goes on where a killed one was.

import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { type Context, moveFollower } from '../agents/context.js';
import { withSnapshot } from '../agents/locate.js';
import { type AgentmailError, errorText, explain } from '../errors.js';
import { gitIn, tipOf } from '../git/git.js';
import { preparationOf } from '../merge/job.js';
import { takeStep } from '../merge/runner.js';
import { awaitChanges } from '../store/changes.js';
import { createStore } from '../store/create.js';
import { storeExists } from '../store/layout.js';
import { claimHolder, releaseOwnClaim, tryClaim } from '../store/locks/claim.js';
import { DRIVER_CLAIM, ENDING_CLAIM } from '../store/records/driver.js';
import type { Journal } from '../store/records/journal.js';
import { appendToLog } from '../store/records/logs.js';
import { ringBell } from '../store/records/neighbours.js';
import { bestEffort } from '../system/files.js';
import { ownToken } from '../system/holders.js';
import { isRunning } from '../system/processes.js';
import { backOff, countdown, HOUR, MINUTE, SECOND, sleep } from '../system/time.js';
import { BY_AGENTMAIL, changeTask, type Step } from '../tasks/ledger.js';
import { type TaskSummary, taskReader } from '../tasks/summaries.js';
import type { Task } from '../tasks/task.js';
import { awaitsDriver } from '../tasks/task-state.js';
import { readTeamTerms } from '../tasks/team-terms.js';
import { commandByHand, stateLine } from '../tasks/wording.js';
import { oneLine } from '../text/printable.js';
import { tmuxEnvFromVariables } from '../tmux/environment.js';
import { type ApprovedTeam, applyTerms, readApproved } from './approved.js';
import { teamFolder } from './file.js';
import { preparationFor, protectedFilesOf, requireApprovedCommands } from './guard.js';
import { asPerson } from './person.js';

/** A task that is held up is tried again after this, then after twice as long; and at once when its target moves. */
const FIRST_RETRY = 5 * SECOND;

interface Setback {
  count: number;
  untilRetry(): number;
  /** What it was tried on. */
  round: number;
  target: string | undefined;
  onto: string | undefined;
  source: string;
}

/** Until `down`, the end of the team's tmux server, or a file without `merge: auto`. False if another is running. */
export async function runDriver(base: Context, stop: AbortSignal): Promise<boolean> {
  // The checks would run with that agent's environment.
  asPerson(base, 'driver');
  createStore(base.store);
  if (!tryClaim(base.store, DRIVER_CLAIM)) return false;
  await new TeamDriver(base).run(stop);
  return true;
}

class TeamDriver {
  #context: Context;
  readonly #tasks = taskReader();
  readonly #ending = new AbortController();
  /** There is one merge worktree, so it takes one step at a time. */
  #running: Promise<void> | undefined;
  /** By task id. */
  readonly #setbacks = new Map<string, Setback>();

  constructor(context: Context) {
    this.#context = {
      ...context,
      as: undefined,
      sharedDaemon: undefined,
      worksOutside: true,
      warn: (text) => this.#log(`Warning: ${text}`),
    };
  }

  async run(stop: AbortSignal): Promise<void> {
    const followMove = moveFollower(this.#context);
    let changes = awaitChanges(this.#context.store);
    this.#log(`Started (PID: ${process.pid})`);
    try {
      for (; !stop.aborted; await changes.nextBell(SECOND, stop)) {
        const moved = followMove(this.#context);
        if (moved) {
          this.#context = moved.context;
          changes.close();
          changes = awaitChanges(this.#context.store);
        }
        if (!existsSync(join(teamFolder(this.#context), '.git'))) return;
        try {
          if (!(await this.#pass())) return;
        } catch (error) {
          this.#log(explain(error).message);
          await sleep(FIRST_RETRY);
        }
        // A busy team rings all the time.
        await sleep(50);
      }
    } finally {
      changes.close();
      this.#ending.abort();
      await this.#running;
      if (storeExists(this.#context.store)) this.#log('Stopped');
      for (const claim of [DRIVER_CLAIM, ENDING_CLAIM]) bestEffort(() => releaseOwnClaim(this.#context.store, claim));
    }
  }

  #log(line: string): void {
    appendToLog(this.#context.store, 'driver.log', `${new Date().toISOString()} ${oneLine(line)}`);
  }

  /** Undefined when it is no longer wanted. */
  #approved(): ApprovedTeam | undefined {
    const approved = readApproved(this.#context);
    const isWanted =
      approved?.merge === 'auto' && isRunning(approved.server_pid) && readTeamTerms(this.#context.store)?.is_up;
    return isWanted ? approved : undefined;
  }

  /** Looks again before it ends, and keeps the claim on ending if it is to. */
  #isStillWanted(): boolean {
    const claim = tryClaim(this.#context.store, ENDING_CLAIM);
    if (!this.#approved()) return false;
    claim?.release();
    return true;
  }

  /** False when it is time to end. */
  async #pass(): Promise<boolean> {
    const { store } = this.#context;
    // The store has been deleted, or this is another one by now.
    if (claimHolder(store, DRIVER_CLAIM) !== ownToken()) return false;
    const approved = this.#approved();
    if (!approved) return this.#isStillWanted();
    const due = this.#tasks(this.#context).filter(
      ({ awaitsDriver, journal }) => awaitsDriver && journal.store.root === store.root,
    );
    for (const id of this.#setbacks.keys()) if (!due.some((task) => task.id === id)) this.#setbacks.delete(id);
    // A task that has passed lands before the next is checked, which would otherwise have to be checked again.
    const isAccepted = ({ state }: TaskSummary): number => Number(state === 'done');
    for (const task of due.sort((a, b) => isAccepted(b) - isAccepted(a) || a.turn.since - b.turn.since)) {
      if (this.#running || !(await this.#isWorthTrying(task, approved))) continue;
      this.#running = this.#step(task, approved).finally(() => {
        this.#running = undefined;
        ringBell(store);
      });
    }
    return true;
  }

  #tipOf(branch: string | undefined): Promise<string | undefined> {
    return tipOf(gitIn(teamFolder(this.#context), this.#context.env), branch ?? '');
  }

  async #isWorthTrying({ id, round }: TaskSummary, { source }: ApprovedTeam): Promise<boolean> {
    const last = this.#setbacks.get(id);
    return (
      !last ||
      last.untilRetry() === 0 ||
      last.round !== round ||
      last.source !== source ||
      last.onto !== (await this.#tipOf(last.target))
    );
  }

  /** It never rejects. */
  async #step({ id, journal, round }: TaskSummary, approved: ApprovedTeam): Promise<void> {
    const { signal } = this.#ending;
    const env = { ...this.#context.env, TMUX: `${approved.socket},${approved.server_pid},0` };
    const context = { ...this.#context, tmux: tmuxEnvFromVariables(env) };
    let task: Task | undefined;
    let onto: string | undefined;
    try {
      const live = withSnapshot(context);
      task = await applyTerms(live, journal, approved);
      if (!awaitsDriver(task)) return;
      onto = await this.#tipOf(task.target);
      const folder = teamFolder(context);
      const prepare = preparationFor(approved, task);
      requireApprovedCommands(approved, task, preparationOf(task, { prepare }));
      const unattended = { protectedFiles: protectedFilesOf(folder, context.env, approved) };
      const after = await takeStep(context, journal, task, { folder, prepare, signal, unattended });
      this.#setbacks.delete(id);
      this.#log(stateLine(after));
    } catch (error) {
      if (signal.aborted) return;
      const failure = explain(error);
      this.#log(`Task #${id}: ${errorText(failure)}`);
      const count = (this.#setbacks.get(id)?.count ?? 0) + 1;
      // Checks take long, and will fail again until something changes. The person's files in the way cost little to look at.
      const wait =
        failure.code === 'check_failed' ? backOff(MINUTE, count, HOUR) : backOff(FIRST_RETRY, count, 5 * MINUTE);
      const { target } = task ?? {};
      this.#setbacks.set(id, {
        count,
        untilRetry: countdown(wait),
        round,
        target,
        onto,
        source: approved.source,
      });
      if (task)
        await hold(context, journal, task, failure).catch((other: unknown) => this.#log(explain(other).message));
    }
  }
}

/** Puts on record why the task is not moving, unless it has moved meanwhile. */
async function hold(
  context: Context,
  journal: Journal,
  tried: Task,
  { code, message, hint = '', next = commandByHand(tried) }: AgentmailError,
): Promise<void> {
  const isShort = ['git_failed', 'check_failed'].includes(code) && !hint.includes('\n');
  const retry = `The driver keeps trying. To try now, and see more: \`${commandByHand(tried)}\`.`;
  const advice = code === 'not_allowed' ? hint : `${isShort ? `${hint} ` : ''}${retry}`;
  const step: Step = (task) =>
    task.state === tried.state && task.rounds.length === tried.rounds.length && task.hold?.problem !== message
      ? { type: 'held', hold: { problem: message, advice, next } }
      : undefined;
  await changeTask(withSnapshot(context), journal, step, BY_AGENTMAIL);
}
