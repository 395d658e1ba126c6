// Dates in the store are by the wall clock, which can be set, and which runs on while the machine sleeps. Waits are
// measured in steady time, which does neither. The two are the same until this process sees the wall clock jump.

import { RecentlyUsed } from './caches.js';
import { MINUTE, SECOND, uptime } from './time.js';

/** A smaller step is not told from a process that was held up between two readings. */
const LEAST_JUMP = 2 * SECOND;
const MOST_PERIODS = 100;

/** A stretch of the wall clock with no jump in it. */
interface Period {
  from: number;
  until: number;
  /** The wall clock less steady time. */
  lead: number;
}

const startedAt = Date.now() - uptime();
let current: Period = { from: -Infinity, until: Infinity, lead: 0 };
const periods = [current];
let lastLook = startedAt + uptime();
/** Dates that lay in the future when they were first seen. They keep their steady time once the wall clock has passed them. */
const futureDates = new RecentlyUsed<number, number>();

export function steadyNow(): number {
  const date = Date.now();
  const lead = Math.round(date - uptime() - startedAt);
  if (Math.abs(lead - current.lead) > LEAST_JUMP) {
    current.until = date - lead + current.lead;
    current = { from: lastLook + lead, until: Infinity, lead };
    if (periods.push(current) > MOST_PERIODS) periods.shift();
  }
  lastLook = date - current.lead;
  return lastLook;
}

/** The steady time of something that has happened at this date. */
export function steadyTime(date: number): number {
  const now = steadyNow();
  const isAhead = date > dateOf(now) + LEAST_JUMP;
  const convert = (): number => {
    const candidates = isAhead ? periods.slice(0, -1) : periods;
    const period = candidates.findLast(({ from, until }) => from <= date && date <= until);
    if (period) return date - period.lead;
    // The clock was put back before this process began, or another process has dated it by the clock as it is now.
    return isAhead ? Math.floor(startedAt) : date - current.lead;
  };
  futureDates.sweepEvery(5 * MINUTE);
  return isAhead || futureDates.has(date) ? futureDates.get(date, convert) : convert();
}

/** What the wall clock, as it is set now, makes of a steady time. */
export const dateOf = (time: number): number => time + current.lead;

/** Changes with each jump that this process sees. */
export function clockLead(): number {
  steadyNow();
  return current.lead;
}
