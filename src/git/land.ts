// Moves a branch forward. Its checkout, if it has one, is changed wholly or not at all.

import { existsSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { AgentmailError } from '../errors.js';
import { ownGitFolder, repositoryOf } from '../store/repository.js';
import { readIfPresent, readJsonFile, removeFile, replaceFile, statIfPresent } from '../system/files.js';
import { isRunning } from '../system/processes.js';
import { MINUTE, poll, SECOND, sleep } from '../system/time.js';
import { oneLine, someOf } from '../text/printable.js';
import { type Change, changesIn, filesUnder } from './changes.js';
import { checkoutOfBranch, checkoutsOf, isOnBranch } from './checkouts.js';
import { deleteFromTree } from './clear.js';
import { type Failure, runDetached } from './detached.js';
import { branchOf, filesBetween, gitIn, gitRefusal, headOf, isAncestor, resetIndex, tipOf } from './git.js';
import { worktreeRecords } from './worktree-records.js';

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

const refusal = (cause: string, hint: string): AgentmailError =>
  new AgentmailError('git_failed', oneLine(cause), `${hint}.`);

/** Arguments for git. The user's settings for merges were for making the commit, and have no say here. */
export const fastForward = (branch: string, commit: string): string[] => [
  ...(branch.includes('=') ? [] : ['-c', `branch.${branch}.mergeOptions=`]),
  ...['merge', '-q', '--ff-only', '--no-autostash', '--no-overwrite-ignore', '--no-verify-signatures', commit],
];

/** False when the branch is no longer at `from`. */
export async function land(tree: string, env: NodeJS.ProcessEnv, landing: Landing): Promise<boolean> {
  const { branch, from, to } = landing;
  const git = gitIn(tree, env);
  const hasMoved = async (): Promise<boolean> => (await tipOf(git, branch)) !== from;
  if (await hasMoved()) return false;
  const checkout = await requireRoomFor(tree, env, landing);
  let failure: Failure | undefined;
  if (checkout) {
    if ((await hasMoved()) || (await branchOf(gitIn(checkout, env))) !== branch) return false;
    const note: LandingNote = { ...landing, at: Date.now() };
    const write = (pid?: number): void => replaceFile(notePath(checkout), JSON.stringify({ ...note, pid }));
    write();
    failure = await runDetached(checkout, env, fastForward(branch, to), write);
    await settleLanding(checkout, env, { mayHaveLocks: failure?.wasKilled === true });
  } else {
    failure = await runDetached(tree, env, ['update-ref', '-m', 'agentmail: merge', `refs/heads/${branch}`, to, from]);
  }
  if (await isAncestor(git, to, `refs/heads/${branch}`)) return true;
  if (!failure || (await hasMoved())) return false;
  throw gitRefusal(`git could not move ${branch}`, failure.output, 'Nothing was changed. Mend that, then merge again.');
}

/** Throws if the person's work is in the way. Returns the checkout that is on the branch, if one is. */
export async function requireRoomFor(
  tree: string,
  env: NodeJS.ProcessEnv,
  landing: Landing,
): Promise<string | undefined> {
  requireAtRest(tree, landing.branch);
  const checkout = await checkoutOfBranch(tree, landing.branch, env);
  const lost = checkout
    ? undefined
    : worktreeRecords(tree).find((record) => isOnBranch(record, landing.branch) && !existsSync(record.path));
  if (lost)
    throw refusal(
      `${landing.branch} is checked out in ${lost.path}, which is no longer there`,
      'Run `git worktree repair` where it is now, or `git worktree prune` if it was deleted',
    );
  // If the branch has moved, the checkout's files say nothing of this landing.
  if (checkout && (await headOf(gitIn(checkout, env))) === landing.from) await requireRoom(checkout, env, landing);
  return checkout;
}

/** A rebase or a bisection leaves the branch, and expects to find it unmoved. */
function requireAtRest(tree: string, branch: string): void {
  for (const checkout of checkoutsOf(tree)) {
    const names = ['rebase-merge/head-name', 'rebase-apply/head-name', 'BISECT_START'].map((name) =>
      readIfPresent(join(ownGitFolder(checkout), name))?.trim(),
    );
    if (names.includes(branch) || names.includes(`refs/heads/${branch}`))
      throw refusal(`${branch} is being rebased or bisected in ${checkout}`, 'Finish or abort that');
  }
}

async function requireRoom(checkout: string, env: NodeJS.ProcessEnv, { from, to }: Landing): Promise<void> {
  const git = gitIn(checkout, env);
  if (await git.ask('rev-parse', '-q', '--verify', 'MERGE_HEAD'))
    throw refusal(`another merge is under way in ${checkout}`, 'Finish or abort it');
  const touched = new Set(await filesBetween(git, from, to));
  // A merge changes no file in a submodule, so one that is at another commit is not in its way.
  const isSubmodule = ({ code, path }: Change): boolean =>
    code === ' M' && statIfPresent(join(checkout, path))?.isDirectory() === true;
  const changed = (await changesIn(git, '--ignore-submodules=dirty')).filter(
    (change) => touched.has(change.path) && !isSubmodule(change),
  );
  if (changed.length > 0)
    throw refusal(
      `the merge would touch uncommitted changes in ${someOf(changed.map(({ path }) => path))}`,
      oneLine(`Commit or stash them in ${checkout}`),
    );
  // In lower case, since on some disks a file that is renamed to that is already there.
  const deleted = new Set((await filesBetween(git, from, to, 'D')).map((path) => path.toLowerCase()));
  const added = await filesBetween(git, from, to, 'A');
  const inTheWay = added
    .flatMap((path) => occupants(checkout, path))
    .filter((path) => !deleted.has(path.toLowerCase()));
  if (inTheWay.length > 0)
    throw refusal(
      `the merge would overwrite files that git does not track: ${someOf([...new Set(inTheWay)])}`,
      oneLine(`Move them out of the way in ${checkout}`),
    );
}

/** What would have to go for a file to be written at this path. */
function occupants(tree: string, path: string): string[] {
  const parent = dirname(path);
  const above = parent === '.' || statIfPresent(join(tree, parent))?.isDirectory() ? [] : occupants(tree, parent);
  return above.length === 0 && statIfPresent(join(tree, path)) ? [...filesUnder(tree, path)] : above;
}

/** Puts right any checkout whose git was killed part of the way. */
export async function recoverLandings(tree: string, env: NodeJS.ProcessEnv): Promise<void> {
  for (const checkout of checkoutsOf(tree))
    if (existsSync(notePath(checkout))) await settleLanding(checkout, env, { mayHaveLocks: true });
}

/** A git that ends by itself leaves no lock, so any that is there then is another program's. */
async function settleLanding(
  checkout: string,
  env: NodeJS.ProcessEnv,
  { mayHaveLocks }: { mayHaveLocks: boolean },
): Promise<void> {
  const { branch, from, to, at, pid } = readJsonFile(notePath(checkout)) as Partial<LandingNote>;
  const git = gitIn(checkout, env);
  const isUnfinished = async (): Promise<boolean> =>
    branch !== undefined && (await branchOf(git)) === branch && (await tipOf(git, branch)) === from;
  if (branch && from && to && at && (await isUnfinished())) {
    // With no PID, its git may have been started all the same.
    const hasEnded = pid ? await poll(() => !isRunning(pid), MINUTE) : await sleep(SECOND);
    if (pid && hasEnded && mayHaveLocks) removeLocksSince(checkout, branch, at);
    if (await isUnfinished()) await undoLanding(checkout, env, { branch, from, to });
  }
  removeFile(notePath(checkout));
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

/** Takes back each file that is as the landing wrote it. None had changes before, and any other is left alone. */
async function undoLanding(checkout: string, env: NodeJS.ProcessEnv, { from, to }: Landing): Promise<void> {
  const git = gitIn(checkout, env);
  const changed = new Set((await changesIn(git, '--ignore-submodules=dirty')).map(({ path }) => path));
  const added = new Set(await filesBetween(git, from, to, 'A'));
  const isFile = (path: string): boolean => statIfPresent(join(checkout, path))?.isDirectory() === false;
  const touched = (await filesBetween(git, from, to)).filter(
    (path) => changed.has(path) || (added.has(path) && isFile(path)),
  );
  if (touched.length === 0) return;

  const scratchIndex = `${notePath(checkout)}.index`;
  const asLanded = gitIn(checkout, env, { GIT_INDEX_FILE: scratchIndex });
  await asLanded.run('read-tree', to);
  await asLanded.ask('update-index', '-q', '--refresh');
  const different = await asLanded.list('diff-files', '--name-only', '-z').finally(() => removeFile(scratchIndex));
  const notLanded = new Set([...different, ...(await filesBetween(git, from, to, 'D'))]);
  await resetIndex(git, from, touched);
  for (const path of touched) if (isFile(path) && !notLanded.has(path)) deleteFromTree(checkout, path);
  const missing = touched.filter((path) => !added.has(path) && !statIfPresent(join(checkout, path)));
  if (missing.length > 0) await git.feed(missing.join('\0'), 'checkout-index', '-u', '-z', '--stdin');
}
