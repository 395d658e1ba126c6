import { identifyProcess } from '../agents/caller.js';
import type { CallerContext, Context } from '../agents/context.js';
import { locateCaller } from '../agents/locate.js';
import type { PartyRef } from '../agents/ownership.js';
import { type Participant, participantOf } from '../agents/participant.js';
import { stateReader } from '../agents/state.js';
import { statusReader } from '../agents/status.js';
import { enrol } from '../agents/stores.js';
import { AgentmailError, invalidArgument } from '../errors.js';
import { letter } from '../mail/letters.js';
import { awaitChanges } from '../store/changes.js';
import { readMembership } from '../store/records/hub.js';
import { countdown, HOUR, SECOND } from '../system/time.js';
import { oneLine } from '../text/printable.js';
import { type Conflict, conflictsOf } from './conflicts.js';
import { parsePatterns, placeOf } from './patterns.js';
import { byHolder, type Pattern, type Register, type Request, type Reservation } from './register.js';
import { changeRegister } from './upkeep.js';
import { askHint, conflictText, namesOf, SHARE_HINT } from './wording.js';

const DEFAULT_SECONDS = HOUR / SECOND;
const LONGEST_SECONDS = 30 * 24 * DEFAULT_SECONDS;
const LONGEST_REASON = 500;
const MOST_HELD = 2000;
const MOST_REFUSALS = 200;

export interface ReserveRequest {
  patterns: string[];
  folder: string;
  shared?: boolean | undefined;
  seconds?: number | undefined;
  reason?: string | undefined;
  /** How long to wait for a conflict to end. */
  waitSeconds?: number | undefined;
  signal?: AbortSignal | undefined;
}

export function conflictError(
  conflicts: Conflict[],
  now: number,
  code: 'reserved' | 'timeout' = 'reserved',
): AgentmailError {
  const share = conflicts.every(({ held }) => held.shared) ? `${SHARE_HINT}\n` : '';
  return new AgentmailError(
    code,
    conflictText(conflicts, now),
    `${share}${askHint(conflicts)}\nYou will get mail when it is free.`,
  );
}

/** The same request is remembered once. */
export function noteRefusal(register: Register, { address, key }: PartyRef, request: Request): void {
  const refusal = { ...request, party: { address, key } };
  const others = register.refused.filter(
    (each) => each.party.key !== key || namesOf(each.patterns) !== namesOf(request.patterns),
  );
  register.refused = [...others, refusal].slice(-MOST_REFUSALS);
}

/** Adds all or none. What the holder already has under the same pattern, for the same task or none, is replaced. */
export function tryToHold(register: Register, request: Request, wanted: Reservation[]): Conflict[] {
  const conflicts = conflictsOf(register.held, request);
  if (conflicts.length > 0) return conflicts;
  const isReplaced = (old: Reservation): boolean =>
    old.holder.key === request.key &&
    old.repository === request.repository &&
    wanted.some(({ pattern, task }) => pattern === old.pattern && task === old.task);
  register.held = [...register.held.filter((each) => !isReplaced(each)), ...wanted];
  if (register.held.length > MOST_HELD)
    throw invalidArgument(`a project has at most ${MOST_HELD} reservations`, 'Name a folder, or quote a glob.');
  const isMet = ({ pattern }: Pattern): boolean => request.patterns.some((each) => each.pattern === pattern);
  register.refused = register.refused.filter(({ key, patterns }) => key !== request.key || !patterns.every(isMet));
  return [];
}

/** A person's or a script's reservation lasts as long as the pane; an agent's, as long as the agent. */
function holderOf(context: CallerContext): Participant {
  const record = statusReader(context)(context.caller)?.record;
  const { agent } = identifyProcess(context, record);
  const isAgent = agent?.client !== undefined || agent?.process === record?.agent?.process;
  // A client's sandbox can hide it from its own commands.
  const reported = stateReader(context)(context.caller).reported?.record.agent?.process;
  return { ...participantOf(context, context.caller), agent: (isAgent && agent?.process) || reported };
}

export async function reserve(base: Context, options: ReserveRequest): Promise<Reservation[]> {
  const { folder, shared = false, seconds = DEFAULT_SECONDS, reason, waitSeconds, signal } = options;
  if (options.patterns.length === 0) throw invalidArgument('no pattern provided');
  if (!(seconds > 0 && seconds <= LONGEST_SECONDS))
    throw invalidArgument('a reservation lasts more than nothing, and at most 30 days');
  if (reason && reason.length > LONGEST_REASON)
    throw invalidArgument(`the reason is over ${LONGEST_REASON} characters`, 'Shorten it.');
  const [place, patterns] = [placeOf(folder), parsePatterns(folder, options.patterns)];
  if (readMembership(base.store))
    base.warn('reservations stay on one machine, so agents on other hosts are not stopped');
  const timeLeft = countdown((waitSeconds ?? 0) * SECOND);
  const changes = waitSeconds === undefined ? undefined : awaitChanges(base.store);
  try {
    for (;;) {
      signal?.throwIfAborted();
      const context = locateCaller(base);
      enrol(context, context.caller);
      const [holder, now, length] = [holderOf(context), context.now(), seconds * SECOND];
      const request = { ...place, key: holder.key, patterns, shared };
      const terms = {
        holder,
        shared,
        reason: reason || null,
        created_at: now,
        length,
        expires_at: now + length,
        task: null,
      };
      const wanted = patterns.map((pattern) => ({ ...pattern, ...place, ...terms }));
      const isLastTry = timeLeft() === 0;
      const conflicts = await changeRegister(context, (register) => {
        const found = tryToHold(register, request, wanted);
        if (found.length > 0 && isLastTry) noteRefusal(register, holder, request);
        return found;
      });
      if (conflicts.length === 0) return wanted;
      if (isLastTry) throw conflictError(conflicts, now, changes ? 'timeout' : 'reserved');
      // An exit or a lapse changes no file.
      await changes?.nextBell(Math.min(SECOND, timeLeft()), signal);
    }
  } finally {
    changes?.close();
  }
}

/** With no patterns, all of the caller's own that no task holds. Returns what was released. */
export async function release(
  base: Context,
  { patterns: typed, folder, force }: { patterns: string[]; folder: string; force?: boolean | undefined },
): Promise<Reservation[]> {
  if (force && typed.length === 0) throw invalidArgument('forcing needs a pattern', 'Name the files that you need.');
  const patterns = typed.length > 0 ? parsePatterns(folder, typed) : [];
  const context = locateCaller(base);
  const { key, address } = context.caller;
  return changeRegister(context, (register) => {
    const request = patterns.length > 0 && { ...placeOf(folder), key: undefined, patterns, shared: false };
    const touched = request ? conflictsOf(register.held, request).map(({ held }) => held) : register.held;
    const isOwn = ({ holder, task }: Reservation): boolean => holder.key === key && task === null;
    const released = touched.filter(
      (each) => force || (isOwn(each) && (!request || patterns.some((given) => includes(given, each)))),
    );
    if (request && released.length === 0 && touched[0]) throw notReleasable(touched[0], key);
    register.held = register.held.filter((each) => !released.includes(each));
    for (const { last, all } of byHolder(released)) {
      const text = `${oneLine(address)} has taken away your reservation of ${namesOf(all)}. Reserve again before you change those files.`;
      if (last.holder.key !== key) register.unsent.push(letter(last.holder, text, { from: { key, address } }));
    }
    return released;
  });
}

/** The same pattern, or a folder that has it. */
const includes = (given: Pattern, held: Pattern): boolean =>
  given.pattern === held.pattern ||
  (given.glob === '**' && (given.base === '' || `${held.base}/`.startsWith(`${given.base}/`)));

function notReleasable({ pattern, holder, task }: Reservation, key: string): AgentmailError {
  if (holder.key === key && task === null)
    return invalidArgument(
      oneLine(`it is part of your reservation of ${pattern}`),
      'Release that whole, then reserve what you still need.',
    );
  const whose = task === null ? `by ${holder.address}` : `for task ${task}`;
  return new AgentmailError(
    'not_allowed',
    oneLine(`${pattern} is reserved ${whose}`),
    'To take it away all the same, add --force. Its holder is told.',
  );
}
