export interface ReservationInfo {
  /** From the root of the repository. */
  pattern: string;
  holder: string;
  shared: boolean;
  reason: string | null;
  /** The working tree that its holder works in. */
  worktree: string;
  created_at: string;
  /** Null for a task's, which ends with the task. */
  expires_at: string | null;
  task: string | null;
}
