import { invalidArgument } from '../errors.js';

/** The seconds that `--wait` and `--timeout` ask for; undefined for no wait. */
export function waitSecondsOf({ wait, timeout }: { wait?: boolean; timeout?: number }): number | undefined {
  if (wait) return timeout ?? Infinity;
  if (timeout === undefined) return undefined;
  throw invalidArgument("option '--timeout' needs option '--wait'", 'Add --wait.');
}
