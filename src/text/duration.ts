import { invalidArgument } from '../errors.js';
import { HOUR, MINUTE, SECOND } from '../system/time.js';
import { oneLine } from './printable.js';

const UNITS: Record<string, number> = { s: SECOND, m: MINUTE, h: HOUR, d: 24 * HOUR, w: 7 * 24 * HOUR };

/** The milliseconds that `90s` or `2h` means. */
export function durationOf(text: string): number | undefined {
  const [, amount, unit = ''] = /^(\d{1,9}(?:\.\d+)?)([smhdw])$/.exec(text) ?? [];
  return amount ? Number(amount) * (UNITS[unit] ?? 0) : undefined;
}

/** The same in seconds, for a length that must be more than nothing. */
export function parseSeconds(text: string): number {
  const length = durationOf(text);
  if (length) return length / SECOND;
  throw invalidArgument(
    `invalid length of time: '${oneLine(text)}'`,
    'Expected a number above 0 with s, m, h, d or w, such as 30m.',
  );
}

/** The time that `90s`, `2h` or a date means, in Unix milliseconds. A date without a zone is local. */
export function parseSince(text: string, now: number): number {
  const length = durationOf(text);
  if (length !== undefined) return now - length;
  const time = /^\d{4}-\d\d-\d\d/.test(text) ? Date.parse(text.length === 10 ? `${text}T00:00` : text) : Number.NaN;
  if (!Number.isNaN(time)) return time;
  const hint = 'Expected a number with s, m, h, d or w, such as 2h, or a date such as 2026-01-31T09:00.';
  throw invalidArgument(`invalid time: '${oneLine(text)}'`, hint);
}

/** `45 s`, `12 min`, `3 h` or `2 d`, rounded down. */
export function formatDuration(milliseconds: number): string {
  const units: [length: number, name: string][] = [
    [48 * HOUR, 'd'],
    [2 * HOUR, 'h'],
    [MINUTE, 'min'],
  ];
  const [, name = 's'] = units.find(([length]) => milliseconds >= length) ?? [];
  return `${Math.max(0, Math.floor(milliseconds / (UNITS[name.charAt(0)] ?? 1)))} ${name}`;
}

/** For a column: one word, such as `12min`. */
export const formatAge = (since: string, now: number): string =>
  formatDuration(now - Date.parse(since)).replace(' ', '');
