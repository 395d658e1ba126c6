import type { Context, LiveContext } from '../agents/context.js';

export type Log = (line: string) => void;

/** One of the mailman's duties. It runs when it is due, and at least once a minute. */
export interface Job {
  name: string;
  /**
   * Whether a change of mail, a status, a tag, a task or a reservation makes it due. `soon` leaves time for a nudge to
   * go first, and is at most once a second.
   */
  afterChange?: 'at once' | 'soon';
  /** Gives the milliseconds until it is next due. Whatever has to wait goes into a step. */
  run(turn: Turn): number | undefined;
  /** Its fields of mailman.json, for other commands and for the next mailman. */
  save?(): object;
  stop?(): Promise<void>;
}

/** What a job is given. It may keep it, and use it between its runs. */
export interface Turn {
  context: Context;
  /** With tmux's panes. Jobs that run together share one look. */
  live(): LiveContext;
  log: Log;
  /**
   * Starts work that nothing waits for, and whose failure stops nothing else. `subject` is the file that it is about.
   * It is left out while the same subject's last step runs, or rests after a failure; the job then runs again.
   */
  step(subject: string, work: () => unknown): void;
  /** Makes the job due. */
  runIn(milliseconds: number): void;
  /** For a change that raises no file event. */
  noteChange(): void;
}

/** A wait until the earliest of these times. */
export const untilEarliest = (times: number[], now: number): number | undefined =>
  times.length > 0 ? times.reduce((earliest, time) => Math.min(earliest, time)) - now : undefined;
