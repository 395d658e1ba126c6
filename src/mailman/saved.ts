// mailman.json has dates, and the mailman works in steady time.

import { dateOf, steadyNow, steadyTime } from '../system/clock.js';
import { isObject } from '../text/json.js';
import { isNumber } from '../text/shape.js';

export const entriesOf = (value: unknown): [string, unknown][] => Object.entries(isObject(value) ? value : {});

export const saveTimes = (times: Iterable<[string, number]>): Record<string, number> =>
  Object.fromEntries([...times].map(([key, time]) => [key, dateOf(time)]));

/** Of things that have happened. */
export const loadTimes = (value: unknown): Map<string, number> =>
  new Map(entriesOf(value).flatMap(([key, date]) => (isNumber(date) ? [[key, steadyTime(date)]] : [])));

/** The end of a wait that was no longer than `longest`. */
export function loadDeadline(date: unknown, longest: number): number {
  const now = steadyNow();
  return now + Math.min(Number(date) - dateOf(now) || 0, longest);
}
