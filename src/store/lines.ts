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

/** Streams the lines between two offsets. It starts with a small read, since most callers want one line. */
export function* readLines(fd: number, start: number, end: number): Generator<Line> {
  let pending: Buffer = Buffer.alloc(0);
  let offset = start;
  for (let size = FIRST_READ; offset + pending.length < end; size = Math.max(STEADY_READ, pending.length)) {
    const position = offset + pending.length;
    const buffer = Buffer.allocUnsafe(pending.length + Math.min(size, end - position));
    pending.copy(buffer);
    const read = readSync(fd, buffer, pending.length, buffer.length - pending.length, position);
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

export function readAt(fd: number, offset: number, length: number): Buffer {
  const buffer = Buffer.alloc(length);
  return buffer.subarray(0, readSync(fd, buffer, 0, length, offset));
}

export function isBlank(line: Line): boolean {
  return line.bytes.every((byte) => byte === 0x20 || byte === 0x0d || byte === 0x09);
}
