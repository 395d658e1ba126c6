import { type ErrorCode, errorText, explain } from '../errors.js';
import { ClosedPipe, printError, toJson } from './output.js';

const EXIT_CODES: Partial<Record<ErrorCode, number>> = {
  not_in_tmux: 2,
  tmux_unavailable: 2,
  mailman_running: 2,
  timeout: 124,
};

/** Scripts written for the Go AgentMail expect these without `error: `. */
const UNPREFIXED: ErrorCode[] = ['ambiguous_recipient', 'invalid_status'];

/** Prints any failure, and returns the exit code. */
export function reportFailure(thrown: unknown, asJson: boolean): number {
  if (thrown instanceof ClosedPipe) return 0;
  const error = explain(thrown);
  const { code, message, hint } = error;
  if (asJson) printError(toJson({ error: { code, message, hint } }));
  else printError((UNPREFIXED.includes(error.code) ? '' : 'error: ') + errorText(error));
  return EXIT_CODES[error.code] ?? 1;
}
