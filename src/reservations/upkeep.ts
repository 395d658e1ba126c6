// Ends and renews reservations, and tells those who need to know.

import { absenceOf } from '../agents/absence.js';
import type { LiveContext } from '../agents/context.js';
import { withSnapshot } from '../agents/locate.js';
import { findParty, isGone, partyOrSuccessor, returnedAs } from '../agents/ownership.js';
import { hasAgentExited, isParticipantGone, participantOf } from '../agents/participant.js';
import { isPane, type Party } from '../agents/party.js';
import { type AgentReport, stateReader } from '../agents/state.js';
import { letter, postOnce } from '../mail/letters.js';
import { followUp } from '../mail/post.js';
import { tryClaim } from '../store/locks/claim.js';
import { findJournal, isTaskOver } from '../store/records/journal.js';
import { removeGenerationsBefore, writeGeneration } from '../store/records/reservations.js';
import { dateOf, steadyNow, steadyTime } from '../system/clock.js';
import { MINUTE, SECOND } from '../system/time.js';
import { formatDuration } from '../text/duration.js';
import { conflictsOf } from './conflicts.js';
import { byHolder, type Register, type Reservation, readRegister } from './register.js';
import { namesOf } from './wording.js';

/** An agent that was interrupted can say `work` for ever. */
const LONGEST_SILENT_WORK = 30 * MINUTE;
/** A task's reservations are made just before the task. */
const TIME_TO_ASSIGN = MINUTE;

/** In steady time. */
function lastWorkOf({ state, reported }: AgentReport, now: number): number {
  if (!reported) return 0;
  if (state === 'working') return Math.min(now, reported.updatedAt + LONGEST_SILENT_WORK);
  return state === 'dialog' || (state === 'idle' && reported.record.turn_at) ? reported.updatedAt : 0;
}

/** One that a jump of the clock or a sleep finds running starts again, so that its end is a date which no process has to correct. */
function endAfterClockJump(expiresAt: number, length: number): number {
  const now = steadyNow();
  const end = dateOf(steadyTime(expiresAt - length)) + length;
  const wasDatedAhead = expiresAt - length > dateOf(now) + 2 * SECOND;
  return end !== expiresAt && (end > dateOf(now) || wasDatedAhead) ? dateOf(now) + length : end;
}

/** The reservation as it stands now, with its holder's address of now. Undefined when it is over for another cause than time. */
function refresh(
  context: LiveContext,
  held: Reservation,
  stateOf: (party: Party) => AgentReport,
): Reservation | undefined {
  const { holder, task, length, expires_at } = held;
  const now = context.now();
  if (task !== null) {
    const isComing =
      !findJournal([context.store], 'tasks', task) && steadyNow() - steadyTime(held.created_at) < TIME_TO_ASSIGN;
    if (!isComing && isTaskOver(context.store, task)) return undefined;
    const party = isParticipantGone(context, holder)
      ? partyOrSuccessor(context, holder)
      : findParty(context, holder.key);
    if (party && party.key !== holder.key) return { ...held, holder: participantOf(context, party) };
    return { ...held, holder: { ...holder, address: party?.address ?? holder.address } };
  }
  const returned = returnedAs(context, holder.key);
  if (returned)
    return { ...held, holder: participantOf(context, returned), expires_at: length === null ? null : now + length };
  const absence = absenceOf(context, holder.key);
  // After a reboot nobody may mean to bring it back, so its time runs on.
  if (absence) return absence === 'parked' ? { ...held, expires_at: null } : held;
  const party = findParty(context, holder.key);
  const hasEnded = party && isPane(party) && (party.dead || party.pid !== holder.pid);
  if (hasEnded || isParticipantGone(context, holder) || hasAgentExited(context, holder)) return undefined;
  if (length === null || expires_at === null) return held;
  const ends = endAfterClockJump(expires_at, length);
  const renewed = party ? dateOf(lastWorkOf(stateOf(party), steadyNow())) + length : 0;
  // Not for every moment of work, since each renewal is a write.
  const isWorthRenewing = renewed > ends + length / 10 || (ends <= now && renewed > now);
  return {
    ...held,
    holder: { ...holder, address: party?.address ?? holder.address },
    expires_at: isWorthRenewing ? renewed : ends,
  };
}

/** The register less what has ended, and with the mail that this calls for. */
export function settle(context: LiveContext, { held, refused, unsent }: Register): Register {
  const stateOf = stateReader(context);
  const current = held.flatMap((each) => refresh(context, each, stateOf) ?? []);
  const lapsed = current.filter(({ expires_at }) => expires_at !== null && expires_at <= context.now());
  const letters = byHolder(lapsed).map(({ last, all }) =>
    letter(
      last.holder,
      `Your reservation of ${namesOf(all)} has lapsed, after ${formatDuration(last.length ?? 0)} with no work. Reserve again before you change those files.`,
    ),
  );
  return { held: current.filter((each) => !lapsed.includes(each)), refused, unsent: [...unsent, ...letters] };
}

function tellTheRefused(context: LiveContext, { held, refused, unsent }: Register): Register {
  const waiting = refused.filter(({ party }) => !isGone(context, party.key));
  const freed = waiting.filter((request) => conflictsOf(held, request).length === 0);
  const letters = freed.map(({ party, patterns }) =>
    letter(party, `What you were refused is free now: ${namesOf(patterns)}. Reserve it before you change it.`),
  );
  return { held, refused: waiting.filter((each) => !freed.includes(each)), unsent: [...unsent, ...letters] };
}

/** A pane that reserved after the snapshot was taken would seem to have closed. */
export function currentRegister(base: LiveContext): { context: LiveContext; stored: ReturnType<typeof readRegister> } {
  const stored = readRegister(base.store);
  const parties = [...stored.held.map(({ holder }) => holder), ...stored.refused.map(({ party }) => party)];
  const hasUnknown = parties.some(({ key }) => isGone(base, key));
  return { context: hasUnknown ? withSnapshot(base) : base, stored };
}

/** Applies `change` to the settled register, again if another process got in first. Then sends the mail that is owed. */
export async function changeRegister<T>(base: LiveContext, change: (register: Register) => T): Promise<T> {
  for (;;) {
    const {
      context,
      stored: { number, ...before },
    } = currentRegister(base);
    const settled = settle(context, before);
    const result = change(settled);
    const after = tellTheRefused(context, settled);
    // Its writer may have been killed before it could.
    removeGenerationsBefore(context.store, number);
    if (JSON.stringify(after) !== JSON.stringify(before) && !writeGeneration(context.store, number, after)) continue;
    if (after.unsent.length > 0) await sendLetters(context);
    return result;
  }
}

async function sendLetters(context: LiveContext): Promise<void> {
  const { store } = context;
  const claim = tryClaim(store, 'reservation-mail');
  if (!claim) return;
  try {
    for (const sent = new Set<string>(); ; ) {
      const { number, ...register } = readRegister(store);
      if (register.unsent.length === 0) return;
      for (const owed of register.unsent.filter(({ id }) => !sent.has(id))) {
        const party = await postOnce(context, owed);
        sent.add(owed.id);
        await followUp({ ...context, warn: () => {} }, party ? [party] : []);
      }
      writeGeneration(store, number, { ...register, unsent: [] });
    }
  } finally {
    claim.release();
  }
}

/** For the mailman. Gives the time at which to run it again if nothing changes first. */
export function keepReservations(context: LiveContext): Promise<number | undefined> {
  return changeRegister(context, ({ held }) => {
    const times = held.flatMap(({ expires_at }) => expires_at ?? []);
    return times.length > 0 ? Math.min(...times) : undefined;
  });
}
