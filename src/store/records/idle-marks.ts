// A file for each pane whose agent has nothing to hear and nothing to record. While it is there, the after-tool hook
// starts no program. Whatever gives the agent something removes it.

import { bestEffort } from '../../system/files.js';
import { fileIn, filesIn } from '../fs/file.js';
import type { Store } from '../layout.js';

/** Returns its path. */
export function setIdleMark(store: Store, key: string): string {
  const mark = fileIn(store, 'idle', key);
  mark.overwrite('\n');
  return mark.path;
}

export function clearIdleMark(store: Store, key: string): void {
  bestEffort(() => fileIn(store, 'idle', key).remove());
}

export function clearOldIdleMarks(store: Store, age: number): void {
  // One from the future was made before the clock was put back.
  for (const mark of filesIn(store, 'idle'))
    if (Math.abs(Date.now() - (mark.stat()?.mtimeMs ?? Date.now())) > age) mark.remove();
}
