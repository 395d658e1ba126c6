import { existsSync, fdatasyncSync, renameSync } from 'node:fs';
import { dirname } from 'node:path';
import { syncFolder, withFile, writeAll } from '../../system/files.js';
import { type Line, NEWLINE } from '../../system/lines.js';
import type { StoreFile } from '../fs/file.js';
import { type Hold, withLock } from './lock.js';
import { Overtaken } from './markers.js';

export interface Rewrite {
  /** The new file's lines, from the old file's. It is called again if the rewrite has to start over. */
  transform(lines: Iterable<Line>): Iterable<Buffer>;
  /** Delete the file when no line is left. */
  removeEmpty?: boolean;
  timeLimit?: number;
}

const BATCH_BYTES = 256 * 1024;

/** Replaces a file of lines in one atomic step, in bounded memory. Returns how many lines it now has. */
export function rewriteFile(file: StoreFile, rewrite: Rewrite): Promise<number> {
  const replace = (hold: Hold): number => {
    try {
      const draft = `${hold.folder}/draft`;
      const count = withFile(draft, 'wx', (fd) => writeLines(fd, rewrite.transform(linesWhileHeld(file, hold))));
      // Mail appended to the new file must not vanish with the rename in a power cut. A status ends with tmux anyway.
      const sync = file.name !== 'recipients.jsonl';
      if (count > 0 || !rewrite.removeEmpty) file.takeFrom(draft, { sync });
      else if (file.exists()) {
        // Moved rather than unlinked, so that this too fails once the marker folder is gone.
        renameSync(file.writablePath(), draft);
        if (sync) syncFolder(dirname(file.path));
      }
      return count;
    } catch (error) {
      throw existsSync(hold.folder) ? error : new Overtaken();
    }
  };
  return withLock(file, 'replace', replace, rewrite.timeLimit);
}

function* linesWhileHeld(file: StoreFile, { refresh }: Hold): Generator<Line> {
  let refreshedAt = 0;
  for (const line of file.lines()) {
    if (line.offset - refreshedAt > BATCH_BYTES) {
      refreshedAt = line.offset;
      refresh();
    }
    yield line;
  }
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
    batch = [];
    size = 0;
  }
  writeAll(fd, Buffer.concat(batch));
  fdatasyncSync(fd);
  return count;
}
