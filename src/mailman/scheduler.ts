// Runs each job when it is due. A job that throws, or a step that hangs, is put on record and holds back no other.

import type { Context, LiveContext } from '../agents/context.js';
import { withSnapshot } from '../agents/locate.js';
import { createFaultsFile, REPORT_EVERY, writeJobFaults } from '../store/records/job-faults.js';
import { writeMailmanState } from '../store/records/mailman.js';
import { once } from '../system/caches.js';
import { MINUTE, SECOND, uptime } from '../system/time.js';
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
  #reported = '';
  #reportedAt = 0;
  #isStopped = false;

  /** `header` has the fields of mailman.json that are no job's. */
  constructor(base: Context, makeJobs: (context: Context) => Job[], header: object, log: Log) {
    const warn = once((message) => log(`Warning: ${message}`));
    const passOver = (message: string): void => (this.#current ? this.#current.note(message) : warn(message));
    const store = { ...base.store, warn: passOver };
    this.#context = { ...base, store, warn };
    this.#log = log;
    this.#header = header;
    this.#entries = makeJobs(this.#context).map((job) => ({
      job,
      dueAt: Infinity,
      restUntil: 0,
      runs: new Attempts(job.name, log),
      steps: new Map(),
    }));
    createFaultsFile(store);
    this.#save();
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
    this.#isStopped = true;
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
    const { job, runs } = entry;
    const startedAt = uptime();
    let wait = SWEEP;
    let hasThrown = false;
    entry.dueAt = Infinity;
    try {
      wait = Math.min(SWEEP, this.#as(runs, () => job.run(this.#turnFor(entry))) ?? SWEEP);
    } catch (error) {
      runs.noteError(error);
      hasThrown = true;
    }
    const now = uptime();
    // It may have thrown for a tmux that does not answer, which blocks the whole process at each try.
    const rest = hasThrown ? now - startedAt : Math.min(now - startedAt, LONGEST_REST);
    entry.restUntil = now + Math.max(job.afterChange === 'soon' ? SECOND : 0, rest);
    if (!runs.end()) wait = Math.max(Math.min(wait, runs.retryAt - now), hasThrown ? rest : 0);
    this.#planRetries(entry, startedAt);
    // Jobs that are due about once a second then wake the process together.
    this.#runAt(entry, wait === SECOND ? (Math.floor(now / SECOND) + 1) * SECOND : now + wait);
  }

  /** After a run: the job is due again when a failed step may be retried, or forgotten. */
  #planRetries(entry: Entry, ranAt: number): void {
    for (const [
      subject,
      {
        attempts: { retryAt },
        isRunning,
      },
    ] of entry.steps) {
      if (isRunning) continue;
      const next = [retryAt, retryAt + STEP_KEPT_FOR].find((time) => time > ranAt);
      if (next === undefined) entry.steps.delete(subject);
      else this.#runAt(entry, next);
    }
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
    let overtime: NodeJS.Timeout | undefined;
    try {
      const result = this.#as(attempts, work);
      if (result instanceof Promise) {
        overtime = setTimeout(() => this.#noteOvertime(attempts, subject), STEP_TIME_LIMIT).unref();
        await result;
      }
    } catch (error) {
      attempts.noteError(error, subject);
    }
    clearTimeout(overtime);
    step.isRunning = false;
    if (this.#isStopped) return;
    const hadFaults = attempts.faults.length > 0;
    const isSound = attempts.end();
    if (isSound) entry.steps.delete(subject);
    if (!isSound || step.isOwed) this.#runAt(entry, attempts.retryAt);
    if (!isSound || hadFaults) this.#save();
  }

  /** It is not started again meanwhile, since two of it could deliver the same mail. */
  #noteOvertime(attempts: Attempts, subject: string): void {
    if (this.#isStopped) return;
    attempts.note(`the work on ${subject} has not ended after ${STEP_TIME_LIMIT / SECOND} s`);
    attempts.end();
    this.#save();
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
    if (this.#isStopped) return;
    const { store } = this.#context;
    const faults = this.#entries.flatMap(({ runs, steps }) =>
      [runs, ...[...steps.values()].map(({ attempts }) => attempts)].flatMap((attempts) => attempts.faults),
    );
    const report = JSON.stringify(faults);
    // By the wall clock, as its readers go, so that it follows a jump at once.
    if (report !== this.#reported || Math.abs(Date.now() - this.#reportedAt) >= REPORT_EVERY) {
      writeJobFaults(store, faults);
      this.#reported = report;
      this.#reportedAt = Date.now();
    }
    const state = JSON.stringify(Object.assign({ ...this.#header }, ...this.#entries.map(({ job }) => job.save?.())));
    if (state !== this.#saved) writeMailmanState(store, state);
    this.#saved = state;
  }
}

const delayAfterChange = ({ afterChange }: Job): number => (afterChange === 'soon' ? TIME_FOR_A_NUDGE : 0);
