// Runs each job when it is due. A job that throws, or a step that hangs, is put on record and holds back no other.

import { setMaxListeners } from 'node:events';
import type { Context, LiveContext } from '../agents/context.js';
import { withSnapshot } from '../agents/locate.js';
import { AgentmailError } from '../errors.js';
import { writeMailmanState } from '../store/records/mailman.js';
import { once } from '../system/caches.js';
import { MINUTE, SECOND, uptime, withTimeLimit } from '../system/time.js';
import { Attempts } from './attempts.js';
import type { Job, Log, Turn } from './job.js';

const SWEEP = MINUTE;
/** Longer than a client's Enter comes after its paste. */
const TIME_FOR_A_NUDGE = 250;
/** Under a flood of changes, a job rests as long as it ran, up to this. */
const LONGEST_REST = 50;
const STEP_TIME_LIMIT = 30 * SECOND;
/** A failed step that its job has not started again by then is no longer needed. */
const STEP_KEPT_FOR = 12 * SECOND;

interface Step {
  attempts: Attempts;
  isRunning: boolean;
  /** It was asked for again while it ran. */
  isOwed: boolean;
}

/** Its times are on the monotonic clock. */
interface Entry {
  job: Job;
  dueAt: number;
  restUntil: number;
  runs: Attempts;
  steps: Map<string, Step>;
}

export class Scheduler {
  readonly #context: Context;
  readonly #log: Log;
  readonly #entries: Entry[];
  readonly #header: object;
  /** The run or step whose code is executing. A file that it has to pass over is its fault. */
  #current: Attempts | undefined;
  #look: { live: LiveContext } | { error: unknown } | undefined;
  #timer: NodeJS.Timeout | undefined;
  #timerAt = Infinity;
  #saved = '';
  readonly #stopping = new AbortController();

  /** `header` has the fields of mailman.json that are no job's. */
  constructor(base: Context, makeJobs: (context: Context) => Job[], header: object, log: Log) {
    const warn = once((message) => log(`Warning: ${message}`));
    const passOver = (message: string): void => (this.#current ? this.#current.note(message) : warn(message));
    const [store = base.store, ...olderStores] = [base.store, ...base.olderStores].map((each) => ({
      ...each,
      warn: passOver,
    }));
    this.#context = { ...base, store, olderStores, warn };
    this.#log = log;
    this.#header = header;
    this.#entries = makeJobs(this.#context).map((job) => ({
      job,
      dueAt: Infinity,
      restUntil: 0,
      runs: new Attempts(job.name, log),
      steps: new Map(),
    }));
    setMaxListeners(0, this.#stopping.signal);
    this.#save();
  }

  get #isStopped(): boolean {
    return this.#stopping.signal.aborted;
  }

  start(): void {
    for (const entry of this.#entries) this.#runAt(entry, uptime() + delayAfterChange(entry.job));
  }

  noteChange(): void {
    for (const entry of this.#entries.filter(({ job }) => job.afterChange))
      this.#runAt(entry, Math.max(entry.restUntil, uptime() + delayAfterChange(entry.job)));
  }

  /** No job runs after this, and nothing more is written. */
  halt(): void {
    this.#stopping.abort();
    clearTimeout(this.#timer);
  }

  async stop(): Promise<void> {
    this.halt();
    await Promise.allSettled(this.#entries.map(({ job }) => job.stop?.()));
  }

  #runAt(entry: Entry, time: number): void {
    entry.dueAt = Math.min(entry.dueAt, time);
    if (this.#isStopped || entry.dueAt >= this.#timerAt) return;
    clearTimeout(this.#timer);
    this.#timerAt = entry.dueAt;
    this.#timer = setTimeout(() => this.#runDue(), Math.ceil(Math.max(0, entry.dueAt - uptime())));
  }

  #runDue(): void {
    this.#timerAt = Infinity;
    for (const entry of this.#entries) if (entry.dueAt <= uptime() && !this.#isStopped) this.#run(entry);
    this.#look = undefined;
    for (const entry of this.#entries) this.#runAt(entry, entry.dueAt);
    this.#save();
  }

  #run(entry: Entry): void {
    const { job, runs, steps } = entry;
    const startedAt = uptime();
    let wait = SWEEP;
    let longestRest = LONGEST_REST;
    entry.dueAt = Infinity;
    try {
      wait = Math.min(SWEEP, this.#as(runs, () => job.run(this.#turnFor(entry))) ?? SWEEP);
    } catch (error) {
      runs.noteError(error);
      // A tmux that does not answer has blocked the whole process, and will again.
      longestRest = Infinity;
    }
    const now = uptime();
    entry.restUntil = now + Math.max(job.afterChange === 'soon' ? SECOND : 0, Math.min(now - startedAt, longestRest));
    if (!runs.end()) wait = Math.min(wait, runs.retryAt - now);
    if (longestRest === Infinity) wait = Math.max(wait, entry.restUntil - now);
    for (const [subject, { attempts, isRunning }] of steps)
      if (!isRunning && startedAt >= attempts.retryAt + STEP_KEPT_FOR) steps.delete(subject);
      else if (!isRunning) this.#runAt(entry, attempts.retryAt + (attempts.retryAt > startedAt ? 0 : STEP_KEPT_FOR));
    // Jobs that are due about once a second then wake the process together.
    this.#runAt(entry, wait === SECOND ? (Math.floor(now / SECOND) + 1) * SECOND : now + wait);
  }

  #turnFor(entry: Entry): Turn {
    return {
      context: this.#context,
      log: this.#log,
      live: () => this.#live(),
      step: (subject, work) => void this.#step(entry, subject, work),
      runIn: (milliseconds) => this.#runAt(entry, uptime() + milliseconds),
      noteChange: () => this.noteChange(),
    };
  }

  #live(): LiveContext {
    try {
      this.#look ??= { live: withSnapshot(this.#context) };
    } catch (error) {
      this.#look = { error };
    }
    if ('error' in this.#look) throw this.#look.error;
    return this.#look.live;
  }

  async #step(entry: Entry, subject: string, work: () => unknown): Promise<void> {
    const step = entry.steps.get(subject) ?? {
      attempts: new Attempts(entry.job.name, this.#log),
      isRunning: false,
      isOwed: false,
    };
    const { attempts } = step;
    step.isOwed = step.isRunning;
    if (step.isRunning || uptime() < attempts.retryAt || this.#isStopped) return;
    entry.steps.set(subject, step);
    step.isRunning = true;
    try {
      const result = this.#as(attempts, work);
      if (result instanceof Promise)
        await withTimeLimit(result, STEP_TIME_LIMIT, () => overtime(subject), this.#stopping.signal);
    } catch (error) {
      attempts.noteError(error, subject);
    }
    step.isRunning = false;
    if (this.#isStopped) return;
    const hadFaults = attempts.faults.length > 0;
    const isSound = attempts.end();
    if (isSound) entry.steps.delete(subject);
    if (!isSound || step.isOwed) this.#runAt(entry, attempts.retryAt);
    if (!isSound || hadFaults) this.#save();
  }

  #as<T>(attempts: Attempts, work: () => T): T {
    const outer = this.#current;
    this.#current = attempts;
    try {
      return work();
    } finally {
      this.#current = outer;
    }
  }

  #save(): void {
    const faults = this.#entries.flatMap(({ runs, steps }) =>
      [runs, ...[...steps.values()].map(({ attempts }) => attempts)].flatMap((attempts) => attempts.faults),
    );
    const state = JSON.stringify(
      Object.assign({ ...this.#header, faults }, ...this.#entries.map(({ job }) => job.save?.())),
    );
    if (state !== this.#saved && !this.#isStopped) writeMailmanState(this.#context.store, state);
    this.#saved = state;
  }
}

const delayAfterChange = ({ afterChange }: Job): number => (afterChange === 'soon' ? TIME_FOR_A_NUDGE : 0);

const overtime = (subject: string): AgentmailError =>
  new AgentmailError('timeout', `the work on ${subject} has not ended after ${STEP_TIME_LIMIT / SECOND} s`);
