import { formatDuration } from '../text/duration.js';
import { oneLine, someOf } from '../text/printable.js';
import { shellQuote } from '../text/shell.js';
import type { Conflict } from './conflicts.js';
import type { Pattern, Reservation } from './register.js';

const MOST_SHOWN = 10;

export function namesOf(patterns: Pattern[]): string {
  return oneLine(
    someOf(
      patterns.map(({ pattern }) => pattern),
      MOST_SHOWN,
    ),
  );
}

export function timeLeft({ expires_at, task }: Pick<Reservation, 'expires_at' | 'task'>, now: number): string {
  // Rounded up to the second, so that a new one shows the time that was asked for.
  return expires_at === null ? `until task ${task} ends` : `${formatDuration(expires_at - now + 999)} left`;
}

export function conflictText(conflicts: Conflict[], now: number): string {
  const lines = conflicts.slice(0, MOST_SHOWN).map(({ wanted, held }) => {
    const subject =
      wanted.pattern === held.pattern ? `${held.pattern} is` : `${wanted.pattern} overlaps ${held.pattern}, which is`;
    const reason = held.reason ? `: ${JSON.stringify(held.reason)}` : '';
    return oneLine(
      `${subject} reserved${held.shared ? ', shared,' : ''} by ${held.holder.address} (${timeLeft(held, now)})${reason}`,
    );
  });
  return [...lines, ...(conflicts.length > MOST_SHOWN ? [`and ${conflicts.length - MOST_SHOWN} more`] : [])].join('\n');
}

export function askHint([first]: Conflict[]): string {
  if (!first) return '';
  const question = shellQuote(`May I change ${first.wanted.pattern}?`);
  return oneLine(`To ask for it: agentmail ask ${shellQuote(first.held.holder.address)} ${question}`);
}

export const SHARE_HINT = 'To work on it side by side, reserve it with --shared.';
