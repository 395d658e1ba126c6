// Puts in a worktree what its commit lacks, and enters each file in its manifest.

import { cpSync, existsSync } from 'node:fs';
import { basename, dirname, join, relative } from 'node:path';
import { foreignLinkTo, obstacleAt, staysInTree } from '../store/project-files.js';
import { removeFile, statIfPresent } from '../system/files.js';
import { MINUTE, SECOND } from '../system/time.js';
import { isLink, physicalPath } from '../system/user-files.js';
import { oneLine } from '../text/printable.js';
import { sortChanges } from './changes.js';
import { settingsFiles } from './client-files.js';
import { type GitScope, gitIn, headOf } from './git.js';
import { fingerprint, isUntouched, pathInTree, readManifest, writeManifest } from './manifest.js';

/** Copies in the clients' settings and what `.worktreeinclude` names. A file that anyone has changed stays as it is. */
export async function copyIntoWorktree(
  { env, warn }: GitScope,
  source: string,
  tree: string,
  settings: string[] = settingsFiles(source, env),
): Promise<void> {
  const included = (await includedFiles(source, env)).filter((path) => !settings.includes(path));
  if (included.length + settings.length === 0) return;
  const { asCheckedOut, changed } = await stateOfFiles(source, tree, env);
  const manifest = readManifest(tree);
  const copies: { from: string; to: string }[] = [];
  for (const path of [...included, ...settings]) {
    const isSetting = settings.includes(path);
    const obstacle = obstacleToCopy(source, tree, path, isSetting);
    if (obstacle) {
      const cause = `${obstacle} leads elsewhere or is in the way`;
      warn(oneLine(`${path} was not copied into the worktree, since ${cause}; remove that, and spawn again`));
      continue;
    }
    // A setting is read and written through its link. An included link is copied as a link.
    const locate = (root: string): string =>
      isSetting ? physicalPath(join(root, path)) : join(physicalPath(join(root, dirname(path))), basename(path));
    const from = locate(source);
    const to = locate(tree);
    const name = relative(physicalPath(tree), to);
    const isFree = !statIfPresent(to) || isUntouched(tree, manifest, name) || (isSetting && asCheckedOut.has(name));
    const wanted = fingerprint(from);
    if (!isFree || changed.has(name) || wanted === undefined || wanted === fingerprint(to)) continue;
    manifest.files.set(name, wanted);
    copies.push({ from, to });
  }
  // First, so that no copy passes for the agent's work after a kill.
  writeManifest(tree, manifest);
  for (const { from, to } of copies) {
    removeFile(to);
    cpSync(from, to, { verbatimSymlinks: true, recursive: true });
  }
}

/** `changed` is what the agent has changed, whether it has committed that or not. */
async function stateOfFiles(
  source: string,
  tree: string,
  env: NodeJS.ProcessEnv,
): Promise<{ asCheckedOut: Set<string>; changed: Set<string> }> {
  const git = gitIn(tree, env);
  const { work, client } = await sortChanges(tree, env);
  const range = `${await headOf(gitIn(source, env))}...HEAD`;
  const committed = await git.list('diff', '--name-only', '--no-renames', '-z', range).catch(() => []);
  // Any other tag says that git overlooks the file's edits.
  const watched = (await git.list('ls-files', '-z', '-v')).filter((entry) => entry.startsWith('H '));
  return {
    asCheckedOut: new Set(watched.map((entry) => entry.slice(2))),
    changed: new Set([...[...work, ...client].map(({ path }) => path), ...committed]),
  };
}

function obstacleToCopy(source: string, tree: string, path: string, isSetting: boolean): string | undefined {
  const from = join(source, path);
  const to = join(tree, path);
  const replacesLink = !isSetting && isLink(from) && isLink(to);
  const foreignLink = foreignLinkTo(source, isSetting ? from : dirname(from));
  if (foreignLink) return foreignLink;
  if (!staysInTree(tree, replacesLink ? `${dirname(to)}/file` : to)) return to;
  return replacesLink ? undefined : obstacleAt(to);
}

/** It has the syntax of .gitignore, and only files that git ignores are taken. */
async function includedFiles(source: string, env: NodeJS.ProcessEnv): Promise<string[]> {
  if (!existsSync(join(source, '.worktreeinclude'))) return [];
  const list = (...flags: string[]): Promise<string[]> =>
    gitIn(source, env).list('ls-files', '-z', '--others', '--ignored', ...flags);
  const [named, ignored] = await Promise.all([
    list('--exclude-from=.worktreeinclude'),
    list('--exclude-standard', '--directory'),
  ]);
  const files = new Set(ignored);
  const folders = ignored.filter((path) => path.endsWith('/'));
  return named.filter(
    (path) =>
      !/^\.agentmail\/|\/$/.test(path) && (files.has(path) || folders.some((folder) => path.startsWith(folder))),
  );
}

export const PREPARE_SECONDS = (30 * MINUTE) / SECOND;

/** Runs `prepare`, which runs `command`, and enters what that has made or changed. Work that was there stays work. */
export async function recordPreparation(
  tree: string,
  env: NodeJS.ProcessEnv,
  command: string,
  prepare: () => Promise<void>,
): Promise<void> {
  const fingerprintOf = (path: string): string | undefined => fingerprint(pathInTree(tree, path));
  const workNow = async (): Promise<string[]> =>
    (await sortChanges(tree, env, { everything: true })).work.map(({ path }) => path);
  const earlierWork = new Set(await workNow());
  // The command may move such a file.
  const earlierContents = new Set([...earlierWork].map(fingerprintOf));
  let prepared: string | undefined;
  try {
    await prepare();
    prepared = command;
  } finally {
    const manifest = readManifest(tree);
    for (const path of await workNow()) {
      const made = earlierWork.has(path) ? undefined : fingerprintOf(path);
      if (made !== undefined && !earlierContents.has(made)) manifest.files.set(path, made);
    }
    writeManifest(tree, { ...manifest, prepare: command, prepared });
  }
}
