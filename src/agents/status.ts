import { AgentmailError, explain, invalidArgument } from '../errors.js';
import { distinctStores, type Store } from '../store/layout.js';
import {
  editStatuses,
  readStatuses,
  type StatusChange,
  type StatusRecord,
  stampLastRead,
  statusFile,
} from '../store/records/statuses.js';
import { memoise } from '../system/caches.js';
import { dateOf, steadyNow, steadyTime } from '../system/clock.js';
import { HOUR, MINUTE } from '../system/time.js';
import { timeOf } from '../text/json.js';
import { oneLine } from '../text/printable.js';
import { requireOwnAgent } from './caller.js';
import { type CallerContext, type Context, isProcessGone, type LiveContext } from './context.js';
import { locateCaller } from './locate.js';
import { addressesOf, isGone, isRecordedAs } from './ownership.js';
import type { Party } from './party.js';
import { alertOtherStores, endIdleness, enrol, storesOf } from './stores.js';

export const STATUSES = ['ready', 'work', 'offline'] as const;
export type Status = (typeof STATUSES)[number];

/** An agent that crashed at work must not stay unreachable. */
const STATUS_LIFETIME = HOUR;
/** Often enough that a long turn's `work` never expires. */
export const RENEW_WORK_AFTER = 10 * MINUTE;

export function parseStatusWord(word: string | undefined): Status {
  const status = STATUSES.find((candidate) => candidate === word);
  if (status) return status;
  const valid = `Valid: ${STATUSES.join(', ')}`;
  if (word === undefined) throw invalidArgument('missing required argument: status', valid);
  throw new AgentmailError('invalid_status', `Invalid status: ${oneLine(word)}. ${valid}`);
}

export async function setStatus(base: Context, status: Status): Promise<void> {
  const context = locateCaller(base);
  const agent = requireOwnAgent(context, ownRecord(context));
  // Any other program may be a helper that sets the status and ends.
  await recordStatus(context, status, agent?.client && { agent: { client: agent.client.id, process: agent.process } });
}

/** What holds for one agent only, and must not pass to the next in its pane. */
const FORGET_AGENT: StatusChange = {
  agent: undefined,
  session: undefined,
  transcript: undefined,
  channel: undefined,
  turn_at: undefined,
  earlier_failures: undefined,
  failing_since: undefined,
  needs_briefing: undefined,
  transcript_searched: undefined,
  continuations: undefined,
  too_long: undefined,
};

export async function recordStatus(context: CallerContext, status: Status, extras: StatusChange = {}): Promise<void> {
  const hasAgentChanged = ({ agent }: StatusRecord): boolean =>
    agent !== undefined &&
    (extras.agent ? extras.agent.process !== agent.process : isProcessGone(context, agent.process));
  const { caller, store } = context;
  const fields: StatusChange = {
    recipient: caller.address,
    status,
    updated_at: new Date(context.now()).toISOString(),
    pane: caller.key,
    ...(status === 'ready' ? {} : { notified_at: undefined }),
    dialog: undefined,
    failed: undefined,
    ended: undefined,
    ...extras,
  };
  enrol(context, caller);
  await editStatuses(store, {
    otherwiseAdd: fields,
    change(record) {
      if (isRecordOf(record, caller)) return hasAgentChanged(record) ? { ...FORGET_AGENT, ...fields } : fields;
      const isPredecessor = record.recipient === caller.address && record.pane && isGone(context, record.pane);
      return isPredecessor ? 'remove' : undefined;
    },
  }).catch((error: unknown) => Promise.reject(explain(error, `write to ${statusFile(store).path}`)));
  endIdleness(context, caller);
  alertOtherStores(caller, store);
}

function isRecordOf(record: StatusRecord, party: Party): boolean {
  return isRecordedAs(party, record.recipient, record.pane);
}

export interface ReportedStatus {
  /** Undefined when the record is too old to count. */
  status: Status | undefined;
  /** In steady time, as is `notifiedAt`. */
  updatedAt: number;
  notifiedAt: number | undefined;
  record: StatusRecord;
  store: Store;
}

export const updatedAtOf = ({ updated_at }: StatusRecord): number => steadyTime(timeOf(updated_at) ?? 0);

/** Looks up panes' newest records, reading each store's file once. */
export function statusReader(context: Context): (party: Party) => ReportedStatus | undefined {
  const recordsIn = memoise(
    (store: Store) => {
      const byOwner = new Map<string, StatusRecord[]>();
      for (const record of readStatuses(store)) {
        const owner = record.pane || record.recipient;
        byOwner.set(owner, [...(byOwner.get(owner) ?? []), record]);
      }
      return byOwner;
    },
    ({ root }) => root,
  );
  const describe = (record: StatusRecord, store: Store): ReportedStatus => {
    const updatedAt = updatedAtOf(record);
    const notified = timeOf(record.notified_at);
    const isCurrent = steadyNow() - updatedAt <= STATUS_LIFETIME;
    const status = isCurrent ? STATUSES.find((word) => word === record.status) : undefined;
    return { status, updatedAt, notifiedAt: notified && steadyTime(notified), record, store };
  };
  return (party) =>
    storesOf(context, party)
      .flatMap((store) =>
        [party.key, ...addressesOf(party)]
          .flatMap((owner) => recordsIn(store).get(owner) ?? [])
          .map((record) => describe(record, store)),
      )
      .sort((a, b) => b.updatedAt - a.updatedAt)[0];
}

export const ownRecord = (context: CallerContext): StatusRecord | undefined =>
  statusReader(context)(context.caller)?.record;

/** A pane that never reported a status gets no record, here or in noteNotified. */
export async function noteRead(context: CallerContext): Promise<void> {
  const store = statusReader(context)(context.caller)?.store;
  if (store) await stampLastRead(store, (record) => isRecordOf(record, context.caller), context.now());
}

/** `time` is a steady time. */
export async function noteNotified(context: LiveContext, parties: Party[], time: number): Promise<void> {
  const statusOf = statusReader(context);
  const stores = distinctStores(parties.flatMap((party) => statusOf(party)?.store ?? []));
  // An agent that has reported since is already past this nudge.
  const applies = (record: StatusRecord): boolean =>
    updatedAtOf(record) <= time && parties.some((party) => isRecordOf(record, party));
  const notified_at = new Date(dateOf(time)).toISOString();
  for (const store of stores)
    await editStatuses(store, { change: (record) => (applies(record) ? { notified_at } : undefined) });
}

export function isAtWork(context: Context, current: ReportedStatus | undefined): boolean {
  return (
    current?.status === 'work' &&
    !current.record.dialog &&
    Math.abs(context.now() - (timeOf(current.record.updated_at) ?? 0)) < RENEW_WORK_AFTER
  );
}
