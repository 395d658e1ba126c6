import { fdatasyncSync, fstatSync, writeSync } from 'node:fs';
import { bestEffort } from '../../system/files.js';
import { NEWLINE, readAt } from '../../system/lines.js';

/**
 * Appends a line, or several, to a file that is open with O_APPEND, and syncs it. A torn last line is closed first, so that it
 * cannot swallow this one. `reopen` gives a descriptor that can write at an offset.
 */
export function appendLine(fd: number, text: string, reopen: (action: (fd: number) => void) => void): void {
  for (let lines = Buffer.from(`${text}\n`); ; ) {
    const before = fstatSync(fd).size;
    const gap = before > 0 && readAt(fd, before - 1, 1)[0] !== NEWLINE ? 1 : 0;
    const bytes = gap ? Buffer.concat([Buffer.of(NEWLINE), lines]) : lines;
    // One write, which O_APPEND keeps in one piece even if the lock has been taken over.
    const written = writeSync(fd, bytes);
    const grown = fstatSync(fd).size - before;
    if (written < bytes.length) {
      // Readers skip spaces. Truncating instead could cut off someone else's append.
      const spaces = Buffer.alloc(Math.max(0, written - gap), ' ');
      if (grown === written)
        bestEffort(() => reopen((other) => writeSync(other, spaces, 0, spaces.length, before + gap)));
      throw Object.assign(new Error('short write'), { code: 'ENOSPC', syscall: 'write' });
    }
    // Only the first can have been swallowed.
    lines = lines.subarray(0, lines.indexOf(NEWLINE) + 1);
    if (grown === written || !wasSwallowed(fd, before, grown, lines)) break;
  }
  fdatasyncSync(fd);
}

/**
 * Another writer got in between, and may have died in the middle of its line. A line that is not found as it was written
 * has been marked read meanwhile, so it is whole.
 */
function wasSwallowed(fd: number, from: number, length: number, line: Buffer): boolean {
  const at = readAt(fd, from, length).indexOf(line);
  return at !== -1 && from + at > 0 && readAt(fd, from + at - 1, 1)[0] !== NEWLINE;
}
