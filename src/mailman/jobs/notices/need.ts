import type { LiveContext } from '../../../agents/context.js';
import { SECOND } from '../../../system/time.js';
import type { TaskSummary } from '../../../tasks/summaries.js';

export interface Need {
  /** The same for as long as the cause is. */
  cause: string;
  /** An address, or a run. */
  subject: string;
  /** Of the party that it is about, while that exists. */
  key?: string | undefined;
  /** Follows the subject in a sentence. */
  problem: string;
  advice: string;
  /** The command for the person to run in their own shell. There is none where they must act in the agent's pane. */
  next?: string | undefined;
  /** The task that it is about. */
  task?: string;
  /** In steady time, as is `dueAt`. */
  since: number;
  /** When `human` is told. */
  dueAt: number;
  /** It is normal until then. */
  isQuietUntilDue?: boolean;
}

export type Remedy = Pick<Need, 'advice' | 'next'>;

/** A command, and the advice that names it. */
export const toRun = (next: string, sentence: (quoted: string) => string): Remedy => ({
  advice: sentence(`\`${next}\``),
  next,
});

export const seeTask = (id: string): Remedy => toRun(`agentmail task show ${id}`, (show) => `See ${show}.`);

/** For what may only be passing, such as a restart. */
export const GRACE = 3 * SECOND;

export interface Survey {
  context: LiveContext;
  tasks: TaskSummary[];
  /** When this cause was first seen, for those that nothing else dates. */
  firstSeen(cause: string): number;
}
