// Taking our entries out cannot tell an empty "hooks": {} that the user had from one that we made. Where it would not
// give back the file's bytes, the difference is kept in the user's own store.

import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { userStore } from '../store/workspace.js';
import { listFolder, readJsonFile, removeFile, removeIfEmpty, replaceFile } from '../system/files.js';
import { digest } from '../text/digest.js';

/** Turns the text with this digest into the original: its first `keep_start` and last `keep_end` characters stay. */
export interface Restoration {
  digest: string;
  keep_start: number;
  keep_end: number;
  middle: string;
}

const notePath = (file: string, env: NodeJS.ProcessEnv): string => join(userStore(env).root, 'setup', digest(file));

export function restorationOf(original: string, stripped = ''): Restoration {
  const shorter = Math.min(original.length, stripped.length);
  let [start, end] = [0, 0];
  while (start < shorter && original[start] === stripped[start]) start++;
  while (end < shorter - start && original.at(-1 - end) === stripped.at(-1 - end)) end++;
  return {
    digest: digest(stripped),
    keep_start: start,
    keep_end: end,
    middle: original.slice(start, original.length - end),
  };
}

/** Null removes the note. */
export function saveRestoration(file: string, env: NodeJS.ProcessEnv, restoration: Restoration | null): void {
  const path = notePath(file, env);
  if (restoration) replaceFile(path, JSON.stringify(restoration));
  else removeFile(path);
}

/** The file as it was before `setup`, if nobody has changed the rest of it since; otherwise `stripped`. */
export function restore(file: string, env: NodeJS.ProcessEnv, stripped: string | undefined): string | undefined {
  const text = stripped ?? '';
  const note = readJsonFile(notePath(file, env)) as Partial<Restoration>;
  if (note.digest !== digest(text)) return stripped;
  return text.slice(0, note.keep_start) + note.middle + text.slice(text.length - (note.keep_end ?? 0));
}

/** A folder that the user had, empty, is to stay when our file leaves it empty again. */
export function noteEmptyFolders(folders: string[], env: NodeJS.ProcessEnv): void {
  for (const folder of folders)
    if (existsSync(folder) && listFolder(folder).length === 0) replaceFile(notePath(folder, env), '{}');
}

export function removeFoldersMade(folders: string[], env: NodeJS.ProcessEnv): void {
  for (const folder of folders)
    if (listFolder(folder).length > 0 || removeFile(notePath(folder, env)) || !removeIfEmpty(folder)) return;
}
