// How a job's runs and steps have gone.

import { errorText, explain } from '../errors.js';
import type { JobFault } from '../store/records/job-faults.js';
import { backOff, SECOND, uptime } from '../system/time.js';
import { oneLine } from '../text/printable.js';
import type { Log } from './job.js';

const FIRST_RETRY = SECOND;
const LONGEST_RETRY = 15 * SECOND;
const MOST_FAULTS = 20;

/** The tries at one subject. */
export class Attempts {
  readonly #job: string;
  readonly #log: Log;
  /** By message: the date since which it has stood. */
  #standing = new Map<string, string>();
  #found = new Set<string>();
  #failures = 0;
  /** On the monotonic clock. */
  retryAt = 0;

  constructor(job: string, log: Log) {
    this.#job = job;
    this.#log = log;
  }

  /** For the try that is under way. */
  note(message: string): void {
    if (this.#found.size < MOST_FAULTS) this.#found.add(oneLine(message.replace('\n', '. ')));
  }

  noteError(error: unknown, subject?: string): void {
    const text = errorText(explain(error, undefined, subject));
    this.note(subject === undefined || text.includes(subject) ? text : `${subject}: ${text}`);
  }

  /** Ends a try. What it has not met again is mended. False if it had a fault. */
  end(): boolean {
    const [earlier, found] = [this.#standing, [...this.#found]];
    for (const message of found) if (!earlier.has(message)) this.#log(`Warning: ${this.#job}: ${message}`);
    this.#standing = new Map(found.map((message) => [message, earlier.get(message) ?? new Date().toISOString()]));
    this.#found = new Set();
    this.#failures = found.length > 0 ? this.#failures + 1 : 0;
    this.retryAt = found.length > 0 ? uptime() + backOff(FIRST_RETRY, this.#failures, LONGEST_RETRY) : 0;
    return found.length === 0;
  }

  get faults(): JobFault[] {
    return [...this.#standing].map(([message, since]) => ({ job: this.#job, message, since }));
  }
}
