import { type ErrorCode, errorText, explain } from '../errors.js';
import { ClosedPipe, printError } from './output.js';

const EXIT_CODES: Partial<Record<ErrorCode, number>> = { not_in_tmux: 2, tmux_unavailable: 2, mailman_running: 2 };

/** Scripts written for the Go AgentMail expect these without `error: `. */
const UNPREFIXED: ErrorCode[] = ['ambiguous_recipient', 'invalid_status'];

/** Prints any failure, and returns the exit code. */
export function reportFailure(thrown: unknown): number {
  if (thrown instanceof ClosedPipe) return 0;
  const error = explain(thrown);
  printError((UNPREFIXED.includes(error.code) ? '' : 'error: ') + errorText(error));
  return EXIT_CODES[error.code] ?? 1;
}
