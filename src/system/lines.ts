import { readSync } from 'node:fs';

export interface Line {
  /** Without the line end. */
  bytes: Buffer;
  offset: number;
  /** False for a last line that has no line end. */
  ended: boolean;
}

export const NEWLINE = 0x0a;
const FIRST_READ = 4 * 1024;
const STEADY_READ = 32 * 1024;

export interface ReadOptions {
  /** Each line's bytes last only until the next is asked for, so that a long file leaves no garbage. */
  reuse?: boolean;
}

/** Streams the lines between two offsets. It starts with a small read, since most callers want one line. */
export function* readLines(fd: number, start: number, end: number, { reuse }: ReadOptions = {}): Generator<Line> {
  let pending: Buffer = Buffer.alloc(0);
  let buffer = pending;
  let offset = start;
  for (let size = FIRST_READ; offset + pending.length < end; size = Math.max(STEADY_READ, pending.length)) {
    const position = offset + pending.length;
    const length = pending.length + Math.min(size, end - position);
    if (!reuse || buffer.length < length) buffer = Buffer.allocUnsafe(reuse ? 2 * length : length);
    pending.copy(buffer);
    const read = readSync(fd, buffer, pending.length, length - pending.length, position);
    if (read === 0) break;
    const chunk = buffer.subarray(0, pending.length + read);
    let from = 0;
    for (let at = chunk.indexOf(NEWLINE, pending.length); at !== -1; at = chunk.indexOf(NEWLINE, from)) {
      yield { bytes: chunk.subarray(from, at), offset: offset + from, ended: true };
      from = at + 1;
    }
    pending = chunk.subarray(from);
    offset += from;
  }
  if (pending.length > 0) yield { bytes: pending, offset, ended: false };
}

/** The lines after the cursor, which moves past each that is whole. Their bytes are reused. */
export function* readOn(fd: number, cursor: { scanned: number }, end: number): Generator<Line> {
  for (const line of readLines(fd, cursor.scanned, end, { reuse: true })) {
    if (line.ended) cursor.scanned = line.offset + line.bytes.length + 1;
    yield line;
  }
}

export function readAt(fd: number, offset: number, length: number): Buffer {
  const buffer = Buffer.allocUnsafe(length);
  return buffer.subarray(0, readSync(fd, buffer, 0, length, offset));
}

export function isBlank(line: Line): boolean {
  return line.bytes.every((byte) => byte === 0x20 || byte === 0x0d || byte === 0x09);
}
