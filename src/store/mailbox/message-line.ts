import type { Message } from '../../message.js';
import { parseObject } from '../../text/json.js';
import { membersOf } from '../../text/json-members.js';

const TEXT_FIELDS = ['from', 'to', 'created_at', 'from_pane', 'to_pane', 'reply_to', 'via', 'read_at'] as const;

/** Undefined for a damaged line. */
export function parseMessage(line: Buffer): Message | undefined {
  const record = parseObject(line.toString());
  if (typeof record?.id !== 'string' || typeof record.message !== 'string') return undefined;
  if (TEXT_FIELDS.some((field) => typeof (record[field] ?? '') !== 'string')) return undefined;
  record.from ??= '';
  record.to ??= '';
  record.created_at ??= '';
  record.read_flag = record.read_flag === true;
  return record as unknown as Message;
}

/** How much of a long text parseHeader keeps: more than any preview shows. */
const KEPT_BYTES = 2048;
const TEXT_START = '"message":"';
const [QUOTE, BACKSLASH] = Buffer.from('"\\');

/** The message with only the start of a long text, for callers that show no more than that. */
export function parseHeader(line: Buffer): Message | undefined {
  const start = line.length > 4 * KEPT_BYTES ? line.subarray(0, KEPT_BYTES).indexOf(TEXT_START) + TEXT_START.length : 0;
  const end = start >= TEXT_START.length && !line.includes(0) ? closingQuote(line, start) : -1;
  if (end < start + KEPT_BYTES) return parseMessage(line);
  const [kept = ''] = /^(?:[^\\]|\\u.{4}|\\[^u])*/s.exec(line.toString('utf8', start, start + KEPT_BYTES)) ?? [];
  return parseMessage(Buffer.concat([line.subarray(0, start), Buffer.from(kept), line.subarray(end)]));
}

function closingQuote(line: Buffer, from: number): number {
  for (let at = line.indexOf(QUOTE as number, from); at !== -1; at = line.indexOf(QUOTE as number, at + 1)) {
    let before = at - 1;
    while (line[before] === BACKSLASH) before--;
    if ((at - before) % 2 === 1) return at;
  }
  return -1;
}

export const senderOf = ({ from, from_pane }: Message): string => from_pane ?? from;

const readMark = (time: number): string => `true,"read_at":"${new Date(time).toISOString()}"`;

const FLAG = '"read_flag":';
const PADDED_FALSE = 'false'.padEnd('true,"read_at":"2000-01-01T00:00:00.000Z"'.length);

const PADDED_FLAG = Buffer.from(FLAG + PADDED_FALSE);

let latestMark = { time: Number.NaN, bytes: Buffer.alloc(0) };

/** A bulk read marks dozens in a millisecond. */
function markBytes(time: number): Buffer {
  if (latestMark.time !== time) latestMark = { time, bytes: Buffer.from(readMark(time)) };
  return latestMark.bytes;
}

/** Leaves spaces after `false`, so that the read mark later fits without moving a byte. */
export function formatMessage(message: Message): string {
  return JSON.stringify(message).replace(`${FLAG}false`, FLAG + PADDED_FALSE);
}

/** Where an unread line has the `f` of its flag. One with no flag is rewritten to mark it, so any `f` serves: that of `from`. */
export function flagOffset(line: Buffer): number {
  const flag = line.lastIndexOf(FLAG);
  return line.indexOf('f', flag === -1 ? 0 : flag + FLAG.length);
}

/** The bytes to overwrite in a line to mark it read; undefined when it has no `read_flag` to overwrite. */
export function readPatch(line: Buffer, time: number): { offset: number; bytes: Buffer } | undefined {
  // Our own padding is found without walking the line, which may be megabytes long.
  const padded = line.indexOf(PADDED_FLAG);
  if (padded !== -1) return { offset: padded + FLAG.length, bytes: markBytes(time) };
  const flag = membersOf(line).findLast(({ key }) => key === 'read_flag');
  const room = flag ? flag.end - flag.valueStart : 0;
  const mark = [readMark(time), 'true'].find((candidate) => candidate.length <= room);
  return flag && mark ? { offset: flag.valueStart, bytes: Buffer.from(mark.padEnd(room)) } : undefined;
}
