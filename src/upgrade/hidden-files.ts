// Format 2 hid from git what it put in a worktree. This shows those files again, and enters them in a manifest.

import { join } from 'node:path';
import { manifestPath } from '../git/manifest.js';
import { type WorktreeRecord, worktreeRecordsIn } from '../git/worktree-records.js';
import type { Repository } from '../store/repository.js';
import {
  bestEffort,
  isWritable,
  readIfPresent,
  readJsonFile,
  removeFile,
  replaceFile,
  statIfPresent,
} from '../system/files.js';
import { runProgram } from '../system/run-program.js';
import { MINUTE } from '../system/time.js';
import { isObject } from '../text/json.js';
import { oneLine } from '../text/printable.js';

const inventoryPath = ({ gitFolder }: WorktreeRecord): string => join(gitFolder, 'agentmail-files.json');

/** Undefined when it fails. An archive can bring a git folder whose settings name programs to run. */
function git(gitFolder: string, ...args: string[]): string | undefined {
  const settings = ['-c', 'core.fsmonitor=', '-c', 'core.hooksPath=/dev/null'];
  const place = ['-C', gitFolder, '--git-dir=.', '--work-tree=.'];
  const { status, stdout } = runProgram('git', [...place, ...settings, ...args], { PATH: process.env.PATH }, MINUTE);
  return status === 0 ? stdout : undefined;
}

/** It works on git's own records, so also for a worktree that has been moved. */
export function revealHiddenFiles({ gitFolder }: Repository, warn: (message: string) => void): void {
  const records = worktreeRecordsIn(gitFolder).filter((each) => statIfPresent(inventoryPath(each)));
  if (!isWritable(gitFolder)) return;
  for (const record of records) {
    if (!reveal(record))
      warn(
        oneLine(
          `git does not show some files that agentmail changed in ${record.path}; \`git ls-files -v\` marks them with S`,
        ),
      );
  }
  if (bestEffort(() => readIfPresent(join(gitFolder, 'config')))?.includes('/agentmail-config'))
    removeIncludeSections(gitFolder);
}

/** The sections that format 2 wrote in git's configuration. They are harmless once the files that they include have gone. */
function removeIncludeSections(gitFolder: string): void {
  const pattern = '^includeif\\.gitdir:worktrees/.*\\.path$';
  const entries = git(gitFolder, 'config', '--local', '-z', '--get-regexp', pattern, '/agentmail-config$') ?? '';
  for (const [, name] of entries.replaceAll('\0', '\n').matchAll(/^includeif(.*)\.path$/gm))
    git(gitFolder, 'config', '--local', '--remove-section', `includeIf${name}`);
}

/** False if git's index could not be changed. */
function reveal(record: WorktreeRecord): boolean {
  const { gitFolder, path: tree } = record;
  const inventory = readJsonFile(inventoryPath(record));
  // A file that a worktree lacks is outside its sparse checkout.
  const isOnDisk = (path: string): boolean => !statIfPresent(tree) || statIfPresent(join(tree, path)) !== undefined;
  const hidden = (git(gitFolder, 'ls-files', '-z', '-v') ?? '')
    .split('\0')
    .flatMap((entry) => (entry.startsWith('S ') ? entry.slice(2) : []))
    .filter((path) => Object.hasOwn(inventory, path) && isOnDisk(path));
  const isShown =
    hidden.length === 0 || git(gitFolder, 'update-index', '--no-skip-worktree', '--', ...hidden) !== undefined;
  const manifest = readJsonFile(manifestPath(gitFolder));
  // A folder was entered as a whole, which proves nothing about the files in it.
  const files = Object.fromEntries(Object.entries(inventory).filter(([, hash]) => hash !== 'folder'));
  replaceFile(
    manifestPath(gitFolder),
    JSON.stringify({ ...manifest, files: { ...(isObject(manifest.files) && manifest.files), ...files } }),
  );
  for (const name of ['agentmail-config', 'agentmail-exclude']) removeFile(join(gitFolder, name));
  removeFile(inventoryPath(record));
  return isShown;
}
