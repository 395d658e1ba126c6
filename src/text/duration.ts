import { AgentmailError } from '../errors.js';
import { HOUR, MINUTE, SECOND } from '../system/time.js';
import { oneLine } from './printable.js';

const UNITS: Record<string, number> = { s: SECOND, m: MINUTE, h: HOUR, d: 24 * HOUR, w: 7 * 24 * HOUR };

/** The time that `90s`, `2h` or a date means, in Unix milliseconds. A date without a zone is local. */
export function parseSince(text: string, now: number): number {
  const [, amount, unit = ''] = /^(\d+(?:\.\d+)?)([smhdw])$/.exec(text) ?? [];
  if (amount) return now - Number(amount) * (UNITS[unit] ?? 0);
  const time = /^\d{4}-\d\d-\d\d/.test(text) ? Date.parse(text.length === 10 ? `${text}T00:00` : text) : Number.NaN;
  if (!Number.isNaN(time)) return time;
  const hint = 'Expected a number with s, m, h, d or w, such as 2h, or a date such as 2026-01-31T09:00.';
  throw new AgentmailError('invalid_argument', `invalid time: '${oneLine(text)}'`, hint);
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
