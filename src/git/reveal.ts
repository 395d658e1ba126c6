// Version 2 hid from git what it put in a worktree. This shows those files again, and enters them in a manifest.

import { existsSync } from 'node:fs';
import { basename, join } from 'node:path';
import { ownGitFolder } from '../store/repository.js';
import { readJsonFile, removeFile, statIfPresent } from '../system/files.js';
import { type Git, gitIn } from './git.js';
import { readManifest, writeManifest } from './manifest.js';

export const oldInventoryPath = (gitFolder: string): string => join(gitFolder, 'agentmail-files.json');

export async function revealHiddenFiles(tree: string, env: NodeJS.ProcessEnv): Promise<void> {
  const gitFolder = ownGitFolder(tree);
  if (!existsSync(oldInventoryPath(gitFolder))) return;
  const git = gitIn(tree, env);
  const inventory = new Map(Object.entries(readJsonFile(oldInventoryPath(gitFolder))));
  const skipped = (await git.list('ls-files', '-z', '-v')).flatMap((entry) =>
    /^S /.test(entry) ? entry.slice(2) : [],
  );
  // One that is not on disk is outside a sparse checkout.
  const hidden = skipped.filter((path) => inventory.has(path) && statIfPresent(join(tree, path)));
  if (hidden.length > 0) await git.feed(hidden.join('\0'), 'update-index', '--no-skip-worktree', '-z', '--stdin');
  const pattern = basename(gitFolder).replace(/[\\*?[\] ]/g, '\\$&');
  await removeSection(git, `includeIf.gitdir:worktrees/${pattern}`);

  const manifest = readManifest(tree);
  // A folder was entered as a whole, which proves nothing about the files in it.
  for (const [path, hash] of inventory) if (hash !== 'folder') manifest.files.set(path, String(hash));
  writeManifest(tree, manifest);
  for (const name of ['agentmail-config', 'agentmail-exclude']) removeFile(join(gitFolder, name));
  removeFile(oldInventoryPath(gitFolder));
}

/** It may fail on the file's lock. The section is harmless once the file that it includes has gone. */
export async function removeSection(git: Git, section: string): Promise<void> {
  await git.ask('config', '--local', '--remove-section', section);
}

/** The sections that version 2 wrote in the repository's configuration. */
export async function includeSections(git: Git): Promise<string[]> {
  const pattern = '^includeif\\.gitdir:worktrees/.*\\.path$';
  const entries = (await git.ask('config', '--local', '-z', '--get-regexp', pattern, '/agentmail-config$')) ?? '';
  return entries
    .split('\0')
    .flatMap((entry) => /^includeif(.*)\.path\n/.exec(entry)?.[1]?.replace(/^/, 'includeIf') ?? []);
}
