import type { LiveContext } from '../../../agents/context.js';
import { HUMAN, humanOf } from '../../../agents/party.js';
import { addressScopeOf, matchParties } from '../../../agents/resolve.js';
import { explain } from '../../../errors.js';
import { letter, postOnce } from '../../../mail/letters.js';
import { HOUR, SECOND } from '../../../system/time.js';
import { formatDuration } from '../../../text/duration.js';
import { oneLine } from '../../../text/printable.js';
import type { Log } from '../../log.js';
import type { Assessment } from '../waking/assess.js';
import type { Memory } from '../waking/memory.js';
import { findNeeds } from './needs.js';

const SHORTEST_GAP = SECOND;
const LOOK_EVERY = 20 * SECOND;
/** A cause that comes and goes, as a failure does between retries, is still the same cause. */
const REMEMBER_FOR = 48 * HOUR;

/** Tells `human` of each need that has come due, once. Returns when to do so again, if no file changes first. */
export function sendNotices(
  context: LiveContext,
  assessments: Assessment[],
  memory: Memory,
  log: Log,
): number | undefined {
  const now = context.now();
  // Waking comes first.
  const isNudging = assessments.some(({ memory: { typing } }) => typing && now - typing.at < SHORTEST_GAP);
  if (isNudging || Math.abs(now - memory.reviewedAt) < SHORTEST_GAP) return now + SHORTEST_GAP;
  memory.reviewedAt = now;
  const { needs, isWorthWatching } = findNeeds(context, assessments, memory, LOOK_EVERY);
  const untold = needs.filter(({ cause }) => !memory.told.has(cause));
  for (const { cause, subject, problem, advice, since } of untold.filter(({ dueAt }) => dueAt <= now)) {
    const duration = now - since >= 30 * SECOND ? ` (for ${formatDuration(now - since)})` : '';
    const text = oneLine(`${subject} ${problem}${duration}. ${advice}`);
    const [person = humanOf(context.store)] = matchParties(addressScopeOf(context), HUMAN);
    memory.told.set(cause, now);
    log(`Told ${HUMAN}: ${text}`);
    postOnce(context, letter(person, text, { cause: `${cause} ${since}` })).catch((error: unknown) => {
      memory.told.delete(cause);
      context.warn(explain(error).message);
    });
  }
  const current = new Set(needs.map(({ cause }) => cause));
  for (const [cause, at] of memory.told) if (!current.has(cause) && now - at > REMEMBER_FOR) memory.told.delete(cause);
  const times = [
    ...untold.map(({ dueAt }) => dueAt),
    ...(isWorthWatching ? [memory.screensReadAt + LOOK_EVERY] : []),
  ].filter((time) => time > now);
  return times.length > 0 ? Math.min(...times) : undefined;
}
