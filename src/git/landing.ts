// Moves a checkout forward together with its branch: wholly, or not at all.

import { cpSync, existsSync, mkdirSync, readFileSync, renameSync, rmSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { codeOf } from '../errors.js';
import { ownGitFolder, repositoryOf } from '../store/repository.js';
import { readJsonFile, removeFile, removeIfEmpty, replaceFile, statIfPresent } from '../system/files.js';
import { isRunning } from '../system/processes.js';
import { MINUTE, poll, SECOND, sleep } from '../system/time.js';
import { occupants } from './changes.js';
import { deleteFromTree } from './clear.js';
import { type Failure, fastForward, runDetached } from './detached.js';
import { branchOf, filesBetween, type Git, gitIn, resetIndex, tipOf } from './git.js';
import { lockIn } from './index-lock.js';
import { withScratchIndex } from './scratch-index.js';

export interface Landing {
  branch: string;
  from: string;
  to: string;
}

/** A landing under way, as it is noted in the checkout's git folder. */
interface LandingNote extends Landing {
  /** Unix milliseconds. */
  at: number;
  /** Of its git. */
  pid?: number;
}

/** Files are dated by a clock that can be this many milliseconds behind. */
const CLOCK_GRAIN = 10;

const notePath = (checkout: string): string => join(ownGitFolder(checkout), 'agentmail-landing.json');

/** It has a copy of each file that the landing replaces. git could not write them again if a filter is what fails. */
const copiesFolder = (checkout: string): string => join(ownGitFolder(checkout), 'agentmail-landing');

const isFile = (path: string): boolean => statIfPresent(path)?.isDirectory() === false;
const copyFile = (from: string, to: string): void =>
  cpSync(from, to, { verbatimSymlinks: true, preserveTimestamps: true, recursive: true });

async function isAtStart(git: Git, { branch, from }: Pick<Landing, 'branch' | 'from'>): Promise<boolean> {
  const [current, tip] = await Promise.all([branchOf(git), tipOf(git, branch)]);
  return current === branch && tip === from;
}

/** It does nothing if the checkout has left the branch, or the branch has moved. */
export async function moveCheckout(
  checkout: string,
  env: NodeJS.ProcessEnv,
  landing: Landing,
): Promise<Failure | undefined> {
  const git = gitIn(checkout, env);
  const copies = copiesFolder(checkout);
  rmSync(copies, { recursive: true, force: true });
  for (const path of await filesBetween(git, landing.from, landing.to, 'DMT'))
    if (isFile(join(checkout, path))) copyFile(join(checkout, path), join(copies, path));
  if (!(await isAtStart(git, landing)) || lockIn(checkout)) return void forgetLanding(checkout);
  const note: LandingNote = { ...landing, at: Date.now() };
  const write = (pid?: number): void => replaceFile(notePath(checkout), JSON.stringify({ ...note, pid }));
  write();
  const failure = await runDetached(checkout, env, fastForward(landing.branch, landing.to), write);
  if (failure) await settleLanding(checkout, env, { mayHaveLocks: failure.wasKilled });
  forgetLanding(checkout);
  return failure;
}

function forgetLanding(checkout: string): void {
  removeFile(notePath(checkout));
  rmSync(copiesFolder(checkout), { recursive: true, force: true });
}

/** Puts the checkout right if a landing in it was killed part of the way. With `to`, only if it was the landing of that commit. */
export async function recoverCheckout(checkout: string, env: NodeJS.ProcessEnv, to?: string): Promise<void> {
  if (!existsSync(notePath(checkout)) || (to && readJsonFile(notePath(checkout)).to !== to)) return;
  await settleLanding(checkout, env, { mayHaveLocks: true });
  forgetLanding(checkout);
}

/** A git that ends by itself leaves no lock, so any that is there then is another program's. */
async function settleLanding(
  checkout: string,
  env: NodeJS.ProcessEnv,
  { mayHaveLocks }: { mayHaveLocks: boolean },
): Promise<void> {
  const { branch, from, to, at, pid } = readJsonFile(notePath(checkout)) as Partial<LandingNote>;
  if (!branch || !from || !to || !at) return;
  const git = gitIn(checkout, env);
  const isUnfinished = (): Promise<boolean> => isAtStart(git, { branch, from });
  if (!(await isUnfinished())) return;
  // With no PID, its git may have been started all the same.
  const hasEnded = pid ? await poll(() => !isRunning(pid), 30 * MINUTE) : await sleep(SECOND);
  if (pid && hasEnded && mayHaveLocks) removeLocksSince(checkout, branch, at);
  // The person's own git may be what made it fail, and may be writing these very files.
  await poll(() => !lockIn(checkout), MINUTE);
  if (await isUnfinished()) await undoLanding(checkout, git, { branch, from, to });
}

/** Only those that were made as that git began. */
function removeLocksSince(checkout: string, branch: string, start: number): void {
  const locks = [
    ...['index', 'HEAD', 'ORIG_HEAD'].map((name) => join(ownGitFolder(checkout), `${name}.lock`)),
    join(repositoryOf(checkout).gitFolder, `refs/heads/${branch}.lock`),
  ];
  const isFromThen = (lock: string): boolean => {
    const age = (statIfPresent(lock)?.mtimeMs ?? 0) - start;
    return age > -CLOCK_GRAIN && age < 10 * SECOND;
  };
  for (const lock of locks.filter(isFromThen)) removeFile(lock);
}

/** Takes back each file that the landing wrote, whole or in part. One with any other content is left alone. */
async function undoLanding(checkout: string, git: Git, { from, to }: Landing): Promise<void> {
  const copies = copiesFolder(checkout);
  const touched = await filesBetween(git, from, to);
  const added = new Set(await filesBetween(git, from, to, 'A'));
  const differing = await filesThatDiffer(checkout, git, to);
  const isCutShort = async (path: string): Promise<boolean> => {
    if (!statIfPresent(join(checkout, path))?.isFile()) return false;
    const whole = await git.bytes('cat-file', 'blob', `${to}:${path}`).catch(() => undefined);
    const start = readFileSync(join(checkout, path));
    return whole?.subarray(0, start.length).equals(start) === true;
  };
  for (const path of await filesBetween(git, from, to, 'AMT')) {
    const canGo = isFile(join(checkout, path)) && (added.has(path) || isFile(join(copies, path)));
    if (canGo && (!differing.has(path) || (await isCutShort(path)))) deleteFromTree(checkout, path);
  }
  for (const path of touched)
    if (isFile(join(copies, path)) && occupants(checkout, path).length === 0)
      putBack(join(copies, path), join(checkout, path));
  const staged = new Set(await git.list('diff-index', '--cached', '--name-only', '--no-renames', '-z', from));
  await resetIndex(
    git,
    from,
    touched.filter((path) => staged.has(path)),
  );
}

function filesThatDiffer(checkout: string, git: Git, commit: string): Promise<Set<string>> {
  return withScratchIndex(git, { index: `${notePath(checkout)}.index`, commit }, async (scratch) => {
    await scratch.ask('update-index', '-q', '--refresh');
    return new Set(await scratch.list('diff-files', '--name-only', '-z'));
  });
}

/** A rename works on a full disk. */
function putBack(copy: string, path: string): void {
  removeIfEmpty(path);
  mkdirSync(dirname(path), { recursive: true });
  try {
    renameSync(copy, path);
  } catch (error) {
    if (codeOf(error) !== 'EXDEV') throw error;
    copyFile(copy, path);
  }
}
