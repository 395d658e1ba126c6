import type { Context } from '../../../agents/context.js';
import type { AgentReport } from '../../../agents/state.js';
import type { ReportedStatus } from '../../../agents/status.js';
import type { Backlogs, Unread } from '../../../mail/backlog.js';
import { readMailmanState, runningMailman } from '../../../store/records/mailman.js';
import { RecentlyUsed } from '../../../system/caches.js';
import { bestEffort } from '../../../system/files.js';
import { backOff, MINUTE, SECOND } from '../../../system/time.js';
import { isObject, timeOf } from '../../../text/json.js';
import { BUILD } from '../../../version.js';
import { type Work, workReader } from '../../../workflows/outlines.js';
import type { MailmanSettings } from '../../settings.js';
import type { Sighting } from '../../sightings.js';
import type { Delay, Signal, Typing } from './decide.js';
import { rateLimitFrom, type Traffic } from './rate.js';

/** What the mailman knows of a pane beyond the store. */
export interface PartyMemory {
  announced?: {
    at: number;
    /** The mail that was unread then. Unknown after a restart, when dates stand in for it. */
    ids?: Set<string>;
    /** The first of each sender's then. While they all still are, none has been read. */
    firsts?: string[];
    /** Nudges in a row after which none of it was read. */
    repeats: number;
  };
  /** The date of the newest message that a shell has been told about. */
  noticeFor?: string;
  idleSince?: number;
  lookedAt?: number;
  typing?: Typing;
  signal?: Signal;
  /** Its channel showed no effect on this nudge, and may still. */
  isFallback?: boolean;
  /** The last reason logged. */
  reason?: string;
}

/** What has been read of the store and the screens, so that the next look reads only what is new. */
interface Caches {
  backlogs: Backlogs;
  traffic: RecentlyUsed<Traffic>;
  work: Work;
  /** By pane key. */
  sightings: Map<string, Sighting>;
  screensReadAt: number;
}

const emptyCaches = (): Caches => ({
  backlogs: new RecentlyUsed(),
  traffic: new RecentlyUsed(),
  work: workReader(),
  sightings: new Map(),
  screensReadAt: 0,
});

export interface Memory extends Caches {
  settings: MailmanSettings;
  /** By the party's key. */
  parties: Map<string, PartyMemory>;
  /** By a need's cause: when it was first seen, and when `human` was told. */
  firstSeen: Map<string, number>;
  told: Map<string, number>;
  reviewedAt: number;
  /** The programs of the spawned panes, as of the last review. */
  spawnedPids: number[];
  /** The date of the latest message for `human` that the person has been alerted to. */
  alertedAt: number;
  /** By agent's token: until when its channel is passed over. */
  failedChannels: Map<string, number>;
  /** The same, for a channel that works, but would take another nudge for a duplicate. */
  restingChannels: Map<string, number>;
}

/** An agent that ends turn after turn without reading its mail must not be nudged in a loop. */
const MOST_QUICK_REPEATS = 3;

const FIRST_REMINDER = MINUTE;
const FIRST_RETRY = 30 * SECOND;

/** Why the pane must not be nudged again yet, if so. */
export function delayFor(memory: PartyMemory, { failure, reported }: AgentReport, unread: Unread[]): Delay | undefined {
  const arrivedSince = (time: number): Unread[] => unread.filter(({ created_at }) => (timeOf(created_at) ?? 0) > time);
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

/** When mail that is still unread was announced; undefined when all of it is news. */
function announcedAt(memory: PartyMemory, status: ReportedStatus | undefined, unread: Unread[]): number | undefined {
  const { announced } = memory;
  // Going to work clears notified_at, and coming back ready then asks for a new nudge.
  const isRearmed =
    announced !== undefined &&
    announced.repeats < MOST_QUICK_REPEATS &&
    status?.status === 'ready' &&
    status.updatedAt > announced.at;
  const at = status?.notifiedAt && status.notifiedAt >= (announced?.at ?? 0) ? status.notifiedAt : undefined;
  const time = at ?? (isRearmed && !status.notifiedAt ? undefined : announced?.at);
  if (time === undefined) return undefined;
  const ids = time === announced?.at ? announced.ids : undefined;
  const wasAnnounced = (message: Unread): boolean => ids?.has(message.id) ?? (timeOf(message.created_at) ?? 0) <= time;
  const hasUrgentNews = unread.some((message) => message.priority === 'urgent' && !wasAnnounced(message));
  return unread.some(wasAnnounced) && !hasUrgentNews ? time : undefined;
}

/** Mail that joins announced mail is covered by the same nudge, or an agent would be nudged in the middle of reading. */
export function extendAnnouncement({ announced }: PartyMemory, unread: Unread[]): void {
  const ids = announced?.ids;
  if (!ids || !unread.some(({ id }) => ids.has(id))) return;
  for (const { id, priority } of unread) if (priority !== 'urgent') ids.add(id);
}

export function rememberAnnouncement(memory: PartyMemory, unread: Unread[], now: number): void {
  const ids = new Set(unread.map(({ id }) => id));
  const firsts = new Set(unread.map(({ first }) => first));
  const earlier = memory.announced;
  const noneRead = earlier !== undefined && (earlier.firsts ?? []).every((id) => firsts.has(id));
  memory.announced = { at: now, ids, firsts: [...firsts], repeats: noneRead ? earlier.repeats + 1 : 1 };
  memory.idleSince = undefined;
}

/** The part that other commands and the next mailman need. */
export function serialiseMemory(memory: Memory): string {
  const { settings, parties, failedChannels, restingChannels } = memory;
  const announced = [...parties].flatMap(([key, each]) => (each.announced ? [{ key, ...each.announced }] : []));
  return JSON.stringify({
    build: BUILD,
    folder: bestEffort(() => process.cwd()),
    rate_limit: settings.rateLimit,
    loop_limit: settings.loopLimit,
    first_seen: Object.fromEntries(memory.firstSeen),
    told: Object.fromEntries(memory.told),
    dialogs: Object.fromEntries([...memory.sightings].map(([key, { dialogSince }]) => [key, dialogSince])),
    alerted_at: memory.alertedAt,
    signals: Object.fromEntries([...parties].map(([key, { signal }]) => [key, signal])),
    resting_channels: Object.fromEntries(restingChannels),
    failed_channels: Object.fromEntries(failedChannels),
    announced: Object.fromEntries(announced.map(({ key, at }) => [key, at])),
    repeats: Object.fromEntries(announced.map(({ key, repeats }) => [key, repeats])),
  });
}

const timesOf = (value: unknown): Map<string, number> =>
  new Map(entriesOf(value).map(([key, time]) => [key, Number(time)]));
const entriesOf = (value: unknown): [string, unknown][] => Object.entries(isObject(value) ? value : {});

/** Without settings, the rate limit is the running mailman's. */
export function loadMemory({ store, env }: Context, settings?: MailmanSettings): Memory {
  const state = readMailmanState(store);
  const inForce = typeof state.rate_limit === 'number' && runningMailman(store) ? state.rate_limit : undefined;
  const memory: Memory = {
    ...emptyCaches(),
    settings: settings ?? { rateLimit: inForce ?? rateLimitFrom(env) },
    sightings: new Map(
      [...timesOf(state.dialogs)].map(([key, dialogSince]) => [key, { at: dialogSince, dialogSince }]),
    ),
    firstSeen: timesOf(state.first_seen),
    told: timesOf(state.told),
    reviewedAt: 0,
    spawnedPids: [],
    alertedAt: Number(state.alerted_at) || 0,
    parties: new Map(),
    failedChannels: timesOf(state.failed_channels),
    restingChannels: timesOf(state.resting_channels),
  };
  for (const [key, at] of entriesOf(state.announced)) {
    const repeats = (isObject(state.repeats) && Number(state.repeats[key])) || 1;
    if (typeof at === 'number') memory.parties.set(key, { announced: { at, repeats } });
  }
  for (const [key, signal] of entriesOf(state.signals)) {
    if (isObject(signal)) memory.parties.set(key, { ...memory.parties.get(key), signal: signal as unknown as Signal });
  }
  return memory;
}

export const newestDate = (unread: Unread[]): string =>
  unread
    .map(({ created_at }) => created_at)
    .sort()
    .at(-1) ?? '';

/** For a viewer: what the mailman remembers now, with what the viewer has itself read and seen. */
export function reloadMemory(context: Context, own: Memory): Memory {
  const { backlogs, traffic, work, sightings, screensReadAt } = own;
  const loaded = loadMemory(context);
  return {
    ...loaded,
    backlogs,
    traffic,
    work,
    sightings,
    screensReadAt,
    firstSeen: new Map([...own.firstSeen, ...loaded.firstSeen]),
  };
}
