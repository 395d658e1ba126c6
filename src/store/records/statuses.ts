import { fstatSync, writeSync } from 'node:fs';
import { readLines } from '../../system/lines.js';
import { isObject, type JsonObject, parseObject } from '../../text/json.js';
import { membersOf, withFields } from '../../text/json-members.js';
import { rootFile, type StoreFile } from '../fs/file.js';
import { readOrSkip } from '../fs/skip.js';
import type { Store } from '../layout.js';
import { rewriteFile } from '../locks/rewrite.js';

/** A line of recipients.jsonl. */
export interface StatusRecord {
  recipient: string;
  status: string;
  updated_at: string;
  notified_at?: string;
  /** Unix milliseconds. */
  last_read_at?: number;
  /** The identity of the pane. Without it, the record is for whichever pane has the address. */
  pane?: string;
  /** The agent that reported it, when that is known: its client's id, and its process as `<pid>-<start>`. */
  agent?: { client: string; process: string };
  /** The rest is written by `agentmail hook`. The client has said that an approval dialog is up. */
  dialog?: boolean;
  /** The client's session, so that the late end of an older one is not taken for this one's. */
  session?: string;
  /** The path of that session's transcript. Empty when the client names none. */
  transcript?: string;
  /** How to wake it with no keys, in its client's own terms. */
  channel?: JsonObject;
  /** When its latest turn began, in Unix milliseconds. */
  turn_at?: number;
  /** Its latest turn failed, at `updated_at`. */
  failed?: boolean;
  /** How many turns in a row failed before the latest. */
  earlier_failures?: number;
  /** When the first of those failed, in Unix milliseconds. */
  failing_since?: number;
  /** Its session ended, at `updated_at`. */
  ended?: boolean;
  /** The client threw its briefing away. */
  needs_briefing?: boolean;
  /** How much of the transcript has been searched for a compaction. */
  transcript_searched?: number;
  /** How many times in a row the turn has been continued. */
  continuations?: number;
  /** Unread messages too long for a hook's output, which the agent has been told about. */
  too_long?: string[];
}

/** Fields to set; those given as undefined are removed. */
export type StatusChange = Partial<StatusRecord>;

export const statusFile = (store: Store): StoreFile => rootFile(store, 'recipients.jsonl');

/** Undefined for a damaged line. */
export function parseStatus(line: Buffer): StatusRecord | undefined {
  const record = parseObject(line.toString());
  const valid = typeof record?.recipient === 'string' && typeof (record.pane ?? '') === 'string';
  if (!valid) return undefined;
  // Another program may have its own use for these names.
  if (!isObject(record.agent) || typeof record.agent.process !== 'string') record.agent = undefined;
  if (typeof record.transcript !== 'string') record.transcript = undefined;
  return record as unknown as StatusRecord;
}

export function readStatuses(store: Store): StatusRecord[] {
  return [...statusFile(store).lines()].flatMap(({ bytes }) => parseStatus(bytes) ?? []);
}

export interface StatusEdit {
  /** What to do with a record: a change, removal, or nothing. */
  change(record: StatusRecord): StatusChange | 'remove' | undefined;
  /** Added when no record was changed. */
  otherwiseAdd?: StatusChange;
}

export async function editStatuses(store: Store, { change, otherwiseAdd }: StatusEdit): Promise<void> {
  await rewriteFile(statusFile(store), {
    *transform(lines) {
      let changed = false;
      for (const { bytes } of lines) {
        const record = parseStatus(bytes);
        const fields = record && change(record);
        if (fields === 'remove') continue;
        changed ||= fields !== undefined;
        yield fields ? withFields(bytes, fields) : bytes;
      }
      if (otherwiseAdd && !changed) yield Buffer.from(JSON.stringify(otherwiseAdd));
    },
  });
}

/**
 * Runs on every receive, so after the first time it only overwrites the digits. That needs no lock: if the file is
 * being replaced just then, all that is lost is this time stamp.
 */
export async function stampLastRead(
  store: Store,
  applies: (record: StatusRecord) => boolean,
  time: number,
): Promise<void> {
  const digits = String(time);
  const overwrite = (fd: number): boolean => {
    for (const { bytes, offset } of readLines(fd, 0, fstatSync(fd).size)) {
      const record = parseStatus(bytes);
      if (!record || !applies(record)) continue;
      const field = membersOf(bytes).findLast(({ key }) => key === 'last_read_at');
      if (!field || !/^\d+$/.test(String(record.last_read_at)) || field.end - field.valueStart !== digits.length)
        return false;
      writeSync(fd, digits, offset + field.valueStart);
    }
    return true;
  };
  const isDone = statusFile(store).use('edit', overwrite);
  if (isDone === false)
    await editStatuses(store, { change: (record) => (applies(record) ? { last_read_at: time } : undefined) });
}

export const readStatusesOrSkip = (store: Store): StatusRecord[] =>
  readOrSkip(store, statusFile(store).path, () => readStatuses(store)) ?? [];
