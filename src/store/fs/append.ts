import { fdatasyncSync, fstatSync, writeSync } from 'node:fs';
import { dirname } from 'node:path';
import { bestEffort, syncFolder, withFile } from '../../system/files.js';
import { NEWLINE, readAt } from '../../system/lines.js';

/**
 * Appends one line and syncs it. A torn last line is closed first, so that it cannot swallow this one.
 * `ifOnlyName` runs before that, when the file has no other hard link.
 */
export function appendLine(file: string, text: string, ifOnlyName?: () => void): void {
  const line = Buffer.from(`${text}\n`);
  withFile(file, 'a+', (fd) => {
    let before: number;
    let whole: boolean;
    do {
      const stat = fstatSync(fd);
      if (stat.nlink === 1) ifOnlyName?.();
      before = stat.size;
      const torn = before > 0 && readAt(fd, before - 1, 1)[0] !== NEWLINE;
      const bytes = torn ? Buffer.concat([Buffer.of(NEWLINE), line]) : line;
      // One write, which O_APPEND keeps in one piece even if the lock has been taken over.
      const written = writeSync(fd, bytes);
      const grown = fstatSync(fd).size - before;
      if (written < bytes.length) {
        if (grown === written) blankOut(file, before + Number(torn), written - Number(torn));
        throw Object.assign(new Error('short write'), { code: 'ENOSPC', syscall: 'write', path: file });
      }
      whole = grown === written || holdsLine(fd, before, grown, line);
    } while (!whole);
    fdatasyncSync(fd);
    if (before === 0) syncFolder(dirname(file));
  });
}

/** Another writer got in between, and may have died in the middle of its line. */
function holdsLine(fd: number, from: number, length: number, line: Buffer): boolean {
  const at = from + readAt(fd, from, length).indexOf(line);
  return at === 0 || (at >= from && readAt(fd, at - 1, 1)[0] === NEWLINE);
}

/** Readers skip spaces. Truncating instead could cut off someone else's append. */
function blankOut(file: string, offset: number, length: number): void {
  bestEffort(() => withFile(file, 'r+', (fd) => writeSync(fd, Buffer.alloc(length, ' '), 0, length, offset)));
}
