import type { Line } from '../../system/lines.js';
import type { StoreFile } from '../fs/file.js';
import { BRIEF_TIME_LIMIT, isLocked, withLock } from './lock.js';
import { rewriteFile } from './rewrite.js';

export interface Pruning<Reason extends string> {
  /** Why a line goes; undefined or `damaged` to keep it. */
  judge(line: Buffer): Reason | 'damaged' | undefined;
  removeEmpty: boolean;
  dryRun: boolean;
}

export interface Pruned<Reason extends string> {
  removed: Partial<Record<Reason, number>>;
  kept: number;
  damaged: number;
}

/** Removes lines from a file. A preview runs the same filter, and a file with nothing to remove is not touched. */
export async function pruneFile<Reason extends string>(
  file: StoreFile,
  { judge, removeEmpty, dryRun }: Pruning<Reason>,
): Promise<Pruned<Reason>> {
  let result: Pruned<Reason> = { removed: {}, kept: 0, damaged: 0 };
  function* transform(lines: Iterable<Line>): Generator<Buffer> {
    result = { removed: {}, kept: 0, damaged: 0 };
    for (const { bytes } of lines) {
      const reason = judge(bytes);
      if (reason && reason !== 'damaged') {
        result.removed[reason] = (result.removed[reason] ?? 0) + 1;
        continue;
      }
      result.kept++;
      if (reason) result.damaged++;
      yield bytes;
    }
  }
  const anyRemoved = (): boolean => Object.keys(result.removed).length > 0;

  // A file that stays locked is skipped by a preview too, so that its counts are the real run's.
  if (isLocked(file)) await withLock(file, 'edit', () => {}, BRIEF_TIME_LIMIT);
  for (const _ of transform(file.lines({ reuse: true }))) if (!dryRun && anyRemoved()) break;
  if (!dryRun && (anyRemoved() || (removeEmpty && result.kept === 0))) {
    await rewriteFile(file, { transform, removeEmpty, timeLimit: BRIEF_TIME_LIMIT });
  }
  return result;
}
