import type { Message } from '../message.js';
import { parseObject } from '../text/json.js';
import { membersOf } from './members.js';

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

const readMark = (time: number): string => `true,"read_at":"${new Date(time).toISOString()}"`;

const FLAG = '"read_flag":';
const PADDED_FALSE = 'false'.padEnd('true,"read_at":"2000-01-01T00:00:00.000Z"'.length);

/** Leaves spaces after `false`, so that the read mark later fits without moving a byte. */
export function formatMessage(message: Message): string {
  return JSON.stringify(message).replace(`${FLAG}false`, FLAG + PADDED_FALSE);
}

/** The bytes to overwrite in a line to mark it read; undefined when it has no `read_flag` to overwrite. */
export function readPatch(line: Buffer, time: number): { offset: number; bytes: Buffer } | undefined {
  // Our own padding is found without walking the line, which may be megabytes long.
  const padded = line.indexOf(FLAG + PADDED_FALSE);
  if (padded !== -1) return { offset: padded + FLAG.length, bytes: Buffer.from(readMark(time)) };
  const flag = membersOf(line).findLast(({ key }) => key === 'read_flag');
  const room = flag ? flag.end - flag.valueStart : 0;
  const mark = [readMark(time), 'true'].find((candidate) => candidate.length <= room);
  return flag && mark ? { offset: flag.valueStart, bytes: Buffer.from(mark.padEnd(room)) } : undefined;
}
