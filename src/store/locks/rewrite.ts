import { existsSync, fdatasyncSync, renameSync } from 'node:fs';
import { dirname } from 'node:path';
import { syncFolder, withFile, writeAll } from '../../system/files.js';
import { type Line, linesOf, NEWLINE } from '../../system/lines.js';
import { renewSpare } from '../fs/spares.js';
import type { Store } from '../layout.js';
import { type Hold, Overtaken, withLock } from './lock.js';

export interface Rewrite {
  /** The new file's lines, from the old file's. It is called again if the rewrite has to start over. */
  transform(lines: Iterable<Line>): Iterable<Buffer>;
  /** Delete the file when no line is left. */
  removeEmpty?: boolean;
  timeLimit?: number;
}

const BATCH_BYTES = 256 * 1024;

/** Replaces a file of lines in one atomic step, in bounded memory. Returns how many lines it now has. */
export function rewriteFile(store: Store, file: string, rewrite: Rewrite): Promise<number> {
  const replace = (hold: Hold): number => {
    try {
      const draft = `${hold.folder}/draft`;
      const count = withFile(draft, 'wx', (fd) =>
        writeLines(fd, rewrite.transform(linesOf(file, { onProgress: hold.refresh }))),
      );
      if (count > 0 || !rewrite.removeEmpty) renameSync(draft, file);
      // Moved rather than unlinked, so that this too fails once the marker folder is gone.
      else if (existsSync(file)) renameSync(file, draft);
      // Mail appended to the new file must not vanish with the rename in a power cut. A status ends with tmux anyway.
      if (file !== store.statuses) {
        syncFolder(dirname(file));
        renewSpare(store, file);
      }
      return count;
    } catch (error) {
      throw existsSync(hold.folder) ? error : new Overtaken();
    }
  };
  return withLock(store, file, 'replace', replace, rewrite.timeLimit);
}

function writeLines(fd: number, lines: Iterable<Buffer>): number {
  const lineEnd = Buffer.of(NEWLINE);
  let batch: Buffer[] = [];
  let size = 0;
  let count = 0;
  for (const line of lines) {
    count++;
    batch.push(line, lineEnd);
    size += line.length + 1;
    if (size < BATCH_BYTES) continue;
    writeAll(fd, Buffer.concat(batch));
    [batch, size] = [[], 0];
  }
  writeAll(fd, Buffer.concat(batch));
  fdatasyncSync(fd);
  return count;
}
