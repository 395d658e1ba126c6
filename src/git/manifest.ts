// What agentmail has put in a worktree, file by file. Only a file that still matches it may be removed or replaced.

import { existsSync, readlinkSync, readSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { ownGitFolder } from '../store/repository.js';
import { bestEffort, readJsonFile, replaceFile, statIfPresent, withFile } from '../system/files.js';
import { isLink } from '../system/user-files.js';
import { isString } from '../text/shape.js';

export interface Manifest {
  /** Each file's fingerprint, by its path in the worktree. */
  files: Map<string, string>;
  /** The command that prepared it last. */
  prepare: string | undefined;
  /** The same, once it has succeeded. */
  prepared?: string | undefined;
  /** The commit of the person's that agentmail last put it at. */
  start: string | undefined;
  /** Its first commit, until it has had a task. What its agent does from there on is part of that task. */
  unused_since?: string | undefined;
  /** The id of the task that it was last readied for. */
  task?: string | undefined;
  /** The ids of the tasks that other agents have been given in it since. */
  guests?: string[] | undefined;
}

/** In the worktree's own git folder, where no checkout can write, and which goes when the worktree does. */
export const manifestPath = (gitFolder: string): string => join(gitFolder, 'agentmail-manifest.json');

export const hasManifest = (tree: string): boolean => existsSync(manifestPath(ownGitFolder(tree)));

export function readManifest(tree: string): Manifest {
  const stored = readJsonFile(manifestPath(ownGitFolder(tree)));
  const entries = Object.entries(stored.files ?? {}).filter((entry): entry is [string, string] => isString(entry[1]));
  const [prepare, prepared, start, unused_since, task] = ['prepare', 'prepared', 'start', 'unused_since', 'task'].map(
    (name) => (isString(stored[name]) ? stored[name] : undefined),
  );
  const guests = Array.isArray(stored.guests) ? stored.guests.filter(isString) : undefined;
  return { files: new Map(entries), prepare, prepared, start, unused_since, task, guests };
}

export function updateManifest(tree: string, changes: Partial<Manifest>): void {
  writeManifest(tree, { ...readManifest(tree), ...changes });
}

export function writeManifest(tree: string, { files, ...rest }: Manifest): void {
  replaceFile(manifestPath(ownGitFolder(tree)), JSON.stringify({ files: Object.fromEntries(files), ...rest }));
}

/** A worktree keeps its submodules' repositories in its git folder, and they are named as if that were `.git/`. */
export const SUBMODULE_REPOSITORIES = '.git/modules';

export function pathInTree(tree: string, path: string): string {
  return path.startsWith('.git/') ? join(ownGitFolder(tree), path.slice('.git/'.length)) : join(tree, path);
}

/** Whether a link stands in the place of a folder on the way. What lies beyond it is not the worktree's. */
export function isBeyondLink(tree: string, path: string): boolean {
  for (let folder = dirname(path); folder !== '.' && folder !== '.git'; folder = dirname(folder))
    if (isLink(pathInTree(tree, folder))) return true;
  return false;
}

const MISSING = 'gone';

/** Of a file's bytes, or a link's target. Undefined for a folder, and for what cannot be read. */
export function fingerprint(path: string): string | undefined {
  return bestEffort(() => {
    const stat = statIfPresent(path);
    if (!stat) return MISSING;
    if (stat.isSymbolicLink()) return `link ${readlinkSync(path)}`;
    return stat.isFile() ? withFile(path, 'r', hashOf) : undefined;
  });
}

function hashOf(fd: number): string {
  // Loaded here, because every command imports this file and it is slow to load.
  const hash = process.getBuiltinModule('node:crypto').createHash('sha256');
  const chunk = Buffer.allocUnsafe(64 * 1024);
  for (let length = readSync(fd, chunk); length > 0; length = readSync(fd, chunk))
    hash.update(chunk.subarray(0, length));
  return hash.digest('hex');
}

/** Whether the file is as agentmail left it. */
export function isUntouched(tree: string, { files }: Manifest, path: string): boolean {
  return files.has(path) && files.get(path) === fingerprint(pathInTree(tree, path));
}
