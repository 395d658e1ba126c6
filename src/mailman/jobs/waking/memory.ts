import type { Context } from '../../../agents/context.js';
import type { AgentReport } from '../../../agents/state.js';
import type { ReportedStatus } from '../../../agents/status.js';
import type { Unread } from '../../../mail/backlog.js';
import { readMailmanState, runningMailman } from '../../../store/records/mailman.js';
import { dateOf, steadyTime } from '../../../system/clock.js';
import { backOff, MINUTE, SECOND } from '../../../system/time.js';
import { isObject, type JsonObject } from '../../../text/json.js';
import { isNumber, isString, objectOf } from '../../../text/shape.js';
import { entriesOf, loadDeadline, loadTimes, saveTimes } from '../../saved.js';
import { type Delay, type Signal, signalTime, type Typing } from './decide.js';
import { rateLimitFrom } from './rate.js';

/** What the mailman knows of a pane beyond the store. */
export interface PartyMemory {
  announced?: {
    at: number;
    /** The mail that was unread then. Unknown after a restart, when dates stand in for it. */
    ids?: Set<string>;
    /** The oldest unread id from each sender then, to tell whether any was read since. */
    firsts?: string[];
    /** The process that was nudged, if it had reported. */
    agent?: string | undefined;
    /** Nudges in a row after which none of it was read. */
    repeats: number;
    /** How many of those went to another process than the nudge before. */
    restarts?: number | undefined;
    /** The turns that failed in its last outage meanwhile. Their nudges were not ignored. */
    failedTurns?: number | undefined;
  };
  /** When the newest message that a shell has been told about was sent. */
  noticeFor?: number;
  idleSince?: number;
  lookedAt?: number | undefined;
  atDialogSince?: number | undefined;
  typing?: Typing;
  signal?: Signal;
  /** Its channel showed no effect on this nudge, and may still. */
  isFallback?: boolean;
  /** The last reason logged. */
  reason?: string;
}

/** Its times are steady. */
export interface WakingMemory {
  rateLimit: number;
  /** By the party's key. */
  parties: Map<string, PartyMemory>;
  /** By agent's token: until when its channel is passed over. */
  failedChannels: Map<string, number>;
  /** The same, for a channel that works, but would take another nudge for a duplicate. */
  restingChannels: Map<string, number>;
}

/** A channel that failed is not waited for again this long. */
export const FAILED_FOR = 15 * MINUTE;

/** An agent that ends turn after turn without reading its mail must not be nudged in a loop. */
const MOST_QUICK_REPEATS = 3;

const FIRST_REMINDER = MINUTE;
const FIRST_RETRY = 30 * SECOND;

/** Why the pane must not be nudged again yet, if so. */
export function delayFor(memory: PartyMemory, { failure, reported }: AgentReport, unread: Unread[]): Delay | undefined {
  const arrivedSince = (time: number): Unread[] => unread.filter(({ sentAt }) => sentAt > time);
  const nudgedAt = failure ? memory.announced?.at : announcedAt(memory, reported, unread);
  if (failure) {
    if (arrivedSince(Math.max(failure.at, nudgedAt ?? 0)).some(({ priority }) => priority === 'urgent'))
      return undefined;
    if ((nudgedAt ?? 0) < failure.at)
      return { cause: 'failure', from: failure.at, length: backOff(FIRST_RETRY, failure.count) };
  }
  if (nudgedAt === undefined) return undefined;
  // Mail that no nudge has been sent for does not pay for the ones that were ignored.
  const repeats = arrivedSince(nudgedAt).length > 0 ? 1 : (memory.announced?.repeats ?? 1);
  return { cause: 'nudge', from: nudgedAt, length: backOff(FIRST_REMINDER, repeats) };
}

const hasReplaced = (agent: string | undefined, nudged: string | undefined): boolean =>
  nudged !== undefined && agent !== nudged;

/** When mail that is still unread was announced; undefined when all of it is news. */
function announcedAt(memory: PartyMemory, status: ReportedStatus | undefined, unread: Unread[]): number | undefined {
  const { announced } = memory;
  // The next agent in the pane does not wait for a reminder that was meant for the last, unless they keep dying.
  const isNewAgent = hasReplaced(status?.record.agent?.process, announced?.agent);
  if (isNewAgent && (announced?.restarts ?? 0) < MOST_QUICK_REPEATS) return undefined;
  // Going to work clears notified_at, and coming back ready then asks for a new nudge.
  const isRearmed =
    announced !== undefined &&
    announced.repeats - (announced.failedTurns ?? 0) < MOST_QUICK_REPEATS &&
    status?.status === 'ready' &&
    status.updatedAt > announced.at;
  const at = status?.notifiedAt && status.notifiedAt >= (announced?.at ?? 0) ? status.notifiedAt : undefined;
  const time = at ?? (isRearmed && !status.notifiedAt ? undefined : announced?.at);
  if (time === undefined) return undefined;
  const ids = time === announced?.at ? announced.ids : undefined;
  const wasAnnounced = (message: Unread): boolean => ids?.has(message.id) ?? message.sentAt <= time;
  const hasUrgentNews = unread.some((message) => message.priority === 'urgent' && !wasAnnounced(message));
  return unread.some(wasAnnounced) && !hasUrgentNews ? time : undefined;
}

/** Mail that joins announced mail is covered by the same nudge, or an agent would be nudged in the middle of reading. */
export function extendAnnouncement({ announced }: PartyMemory, unread: Unread[]): void {
  const ids = announced?.ids;
  if (!ids || !unread.some(({ id }) => ids.has(id))) return;
  for (const { id, priority } of unread) if (priority !== 'urgent') ids.add(id);
}

export function rememberAnnouncement(
  { memory, agent }: { memory: PartyMemory; agent: string | undefined },
  unread: Unread[],
  now: number,
): void {
  const ids = new Set(unread.map(({ id }) => id));
  const firsts = new Set(unread.map(({ first }) => first));
  const earlier = memory.announced;
  const noneRead = earlier !== undefined && (earlier.firsts ?? []).every((id) => firsts.has(id));
  const restarts = (earlier?.restarts ?? 0) + (hasReplaced(agent, earlier?.agent) ? 1 : 0);
  const counts = noneRead
    ? { repeats: earlier.repeats + 1, restarts, failedTurns: earlier.failedTurns }
    : { repeats: 1 };
  memory.announced = { at: now, agent, ids, firsts: [...firsts], ...counts };
  memory.idleSince = undefined;
}

export const newestTime = (unread: Unread[]): number =>
  unread.reduce((newest, { sentAt }) => Math.max(newest, sentAt), 0);

/** The part that other commands and the next mailman need. */
export function saveWakingMemory({ parties, failedChannels, restingChannels }: WakingMemory): object {
  const announced = [...parties].flatMap(([key, each]) => (each.announced ? [{ key, ...each.announced }] : []));
  const saveSignal = ({ at, deadline, token }: Signal): Signal => ({
    at: dateOf(at),
    deadline: dateOf(deadline),
    token,
  });
  return {
    signals: Object.fromEntries([...parties].map(([key, { signal }]) => [key, signal && saveSignal(signal)])),
    resting_channels: saveTimes(restingChannels),
    failed_channels: saveTimes(failedChannels),
    announced: saveTimes(announced.map(({ key, at }) => [key, at])),
    nudged_agents: Object.fromEntries(announced.map(({ key, agent }) => [key, agent])),
    repeats: Object.fromEntries(announced.map(({ key, repeats }) => [key, repeats])),
  };
}

const isSignal = objectOf<Signal>({ at: isNumber, deadline: isNumber, token: isString });

export function loadWakingMemory(saved: JsonObject, rateLimit: number): WakingMemory {
  const parties = new Map<string, PartyMemory>();
  for (const [key, at] of loadTimes(saved.announced)) {
    const repeats = (isObject(saved.repeats) && Number(saved.repeats[key])) || 1;
    const agent = isObject(saved.nudged_agents) ? saved.nudged_agents[key] : undefined;
    parties.set(key, { announced: { at, repeats, agent: isString(agent) ? agent : undefined } });
  }
  for (const [key, stored] of entriesOf(saved.signals)) {
    if (!isSignal(stored)) continue;
    const deadline = loadDeadline(stored.deadline, signalTime({ isSlow: true }));
    parties.set(key, { ...parties.get(key), signal: { at: steadyTime(stored.at), deadline, token: stored.token } });
  }
  const loadChannels = (value: unknown, longest: number): Map<string, number> =>
    new Map(entriesOf(value).map(([token, until]) => [token, loadDeadline(until, longest)]));
  return {
    rateLimit,
    parties,
    failedChannels: loadChannels(saved.failed_channels, FAILED_FOR),
    restingChannels: loadChannels(saved.resting_channels, MINUTE),
  };
}

/** For a viewer: what the mailman remembers now, with its rate limit if it runs. */
export function viewWakingMemory({ store, env }: Context): WakingMemory {
  const saved = readMailmanState(store);
  const inForce = isNumber(saved.rate_limit) && runningMailman(store) ? saved.rate_limit : undefined;
  return loadWakingMemory(saved, inForce ?? rateLimitFrom(env));
}
