import { HUMAN, humanOf } from '../../../agents/party.js';
import { addressScopeOf, matchParties } from '../../../agents/resolve.js';
import { letter, postOnce } from '../../../mail/letters.js';
import { mailboxFor } from '../../../mail/post.js';
import { RecentlyUsed } from '../../../system/caches.js';
import { steadyNow } from '../../../system/clock.js';
import { HOUR, SECOND } from '../../../system/time.js';
import { formatDuration } from '../../../text/duration.js';
import type { JsonObject } from '../../../text/json.js';
import { oneLine } from '../../../text/printable.js';
import { type Job, type Turn, untilEarliest } from '../../job.js';
import type { Readers } from '../../readers.js';
import { loadTimes, saveTimes } from '../../saved.js';
import { assessParties } from '../waking/assess.js';
import type { WakingMemory } from '../waking/memory.js';
import type { Need } from './need.js';
import { findNeeds } from './needs.js';

const LOOK_EVERY = 20 * SECOND;
/** A cause that comes and goes, as a failure does between retries, is still the same cause. */
const REMEMBER_FOR = 48 * HOUR;

/** Tells `human` of each need that has come due, once. */
export function noticesJob(memory: WakingMemory, readers: Readers, saved: JsonObject): Job {
  // Both are by a need's cause.
  const firstSeen = new RecentlyUsed(loadTimes(saved.first_seen));
  const told = loadTimes(saved.told);

  function tell(needs: Need[], { live, step, log }: Turn, now: number): void {
    const context = live();
    const [person = humanOf(context.store)] = matchParties(addressScopeOf(context), HUMAN);
    step(mailboxFor(context, person).path, async () => {
      for (const { cause, subject, problem, advice, since } of needs) {
        const duration = now - since >= 30 * SECOND ? ` (for ${formatDuration(now - since)})` : '';
        const text = oneLine(`${subject} ${problem}${duration}. ${advice}`);
        await postOnce(context, letter(person, text, { cause: `${cause} ${since}` }));
        told.set(cause, now);
        log(`Told ${HUMAN}: ${text}`);
      }
    });
  }

  return {
    name: 'notices',
    afterChange: 'soon',
    run(turn) {
      const context = turn.live();
      const assessments = assessParties(context, memory, readers);
      const { needs, isWorthWatching } = findNeeds(context, assessments, { ...readers, firstSeen }, LOOK_EVERY);
      const now = steadyNow();
      const untold = needs.filter(({ cause }) => !told.has(cause));
      const due = untold.filter(({ dueAt }) => dueAt <= now);
      if (due.length > 0) tell(due, turn, now);
      const current = new Set(needs.map(({ cause }) => cause));
      for (const [cause, at] of told) if (!current.has(cause) && now - at > REMEMBER_FOR) told.delete(cause);
      const times = untold.map(({ dueAt }) => dueAt).filter((time) => time > now);
      if (isWorthWatching) times.push(readers.sightings.readAt + LOOK_EVERY);
      // What holds a nudge back may change with no event.
      if (assessments.some(({ decision }) => decision.againIn !== undefined)) times.push(now + LOOK_EVERY);
      return untilEarliest(times, steadyNow());
    },
    save: () => ({
      first_seen: saveTimes(firstSeen.used),
      told: saveTimes(told),
      dialogs: saveTimes(readers.sightings.dialogs),
    }),
  };
}
