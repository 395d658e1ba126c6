// A local branch as a target. The checkout that is on it, if there is one, moves with it.

import { existsSync } from 'node:fs';
import { AgentmailError } from '../errors.js';
import { poll, SECOND } from '../system/time.js';
import { oneLine, someOf } from '../text/printable.js';
import { type Change, changesIn, isFolderIn, occupants } from './changes.js';
import { branchLeftBy, checkoutOfBranch, checkoutsOf, isOnBranch } from './checkouts.js';
import { type Failure, runDetached } from './detached.js';
import { filesBetween, gitIn, gitRefusal, headOf, isAncestor, tipOf } from './git.js';
import { reflogOf } from './history.js';
import { lockIn, whileIndexesLocked } from './index-lock.js';
import { type Landing, moveCheckout, recoverCheckout } from './landing.js';
import { hasManifest } from './manifest.js';
import type { Target } from './target.js';
import { worktreeRecords } from './worktree-records.js';

const MOST_FORMER_TIPS = 1000;
/** How long a landing waits for a git command of the person's. */
const PATIENCE = 10 * SECOND;

/** `tree` is any working tree of the repository. */
export function localTarget(tree: string, env: NodeJS.ProcessEnv, branch: string): Target {
  const git = gitIn(tree, env);
  return {
    name: branch,
    tip: () => tipOf(git, branch),
    formerTips: () => reflogOf(git, `refs/heads/${branch}`, `--max-count=${MOST_FORMER_TIPS}`),
    async recover(to) {
      for (const checkout of checkoutsOf(tree)) await recoverCheckout(checkout, env, to);
    },
    requireRoom: async (from, to) => void (await requireRoomFor(tree, env, { branch, from, to })),
    advance: (from, to) => advance(tree, env, { branch, from, to }),
  };
}

const refusal = (cause: string, hint: string): AgentmailError =>
  new AgentmailError('git_failed', oneLine(cause), `${oneLine(hint)}.`);

const personsCheckouts = (tree: string): string[] => checkoutsOf(tree).filter((each) => !hasManifest(each));

async function advance(tree: string, env: NodeJS.ProcessEnv, landing: Landing): Promise<boolean> {
  const { branch, from, to } = landing;
  const git = gitIn(tree, env);
  const hasMoved = async (): Promise<boolean> => (await tipOf(git, branch)) !== from;
  const checkout = await requireRoomFor(tree, env, landing);
  if (await hasMoved()) return false;
  const failure = await (checkout ? moveCheckout(checkout, env, landing) : moveBranchAlone(tree, env, landing));
  if (await isAncestor(git, to, `refs/heads/${branch}`)) return true;
  if (!failure || (await hasMoved())) return false;
  throw gitRefusal(`git could not move ${branch}`, failure.output, 'Nothing was changed. Mend that, then merge again.');
}

/** A `git switch` reads the branch first and sets HEAD last. If the branch moved in between, its files would be stale. */
function moveBranchAlone(tree: string, env: NodeJS.ProcessEnv, landing: Landing): Promise<Failure | undefined> {
  const { branch, from, to } = landing;
  return whileIndexesLocked(personsCheckouts(tree), async () =>
    (await checkoutOfBranch(tree, branch, env))
      ? undefined
      : runDetached(tree, env, ['update-ref', '-m', 'agentmail: merge', `refs/heads/${branch}`, to, from]),
  );
}

/** Throws if the person's work is in the way. Returns the checkout that is on the branch, if one is. */
async function requireRoomFor(tree: string, env: NodeJS.ProcessEnv, landing: Landing): Promise<string | undefined> {
  const { branch, from } = landing;
  const checkout = await checkoutOfBranch(tree, branch, env);
  const findLock = (): string | undefined => (checkout ? [checkout] : personsCheckouts(tree)).map(lockIn).find(Boolean);
  const lock = findLock();
  if (lock && (await poll(() => !findLock(), PATIENCE))) return requireRoomFor(tree, env, landing);
  if (lock) throw refusal(`another git command holds ${lock}`, 'Let it finish. If none is running, delete that file');
  const busy = checkoutsOf(tree).find((each) => branchLeftBy(each) === branch);
  if (busy) throw refusal(`${branch} is being rebased or bisected in ${busy}`, 'Finish or abort that');
  const lost = !checkout && worktreeRecords(tree).find((each) => isOnBranch(each, branch) && !existsSync(each.path));
  if (lost)
    throw refusal(
      `${branch} is checked out in ${lost.path}, which is no longer there`,
      'Run `git worktree repair` where it is now, or `git worktree prune` if it was deleted',
    );
  // If the branch has moved, the checkout's files say nothing of this landing.
  if (checkout && (await headOf(gitIn(checkout, env))) === from) await requireFreeFiles(checkout, env, landing);
  return checkout;
}

async function requireFreeFiles(checkout: string, env: NodeJS.ProcessEnv, { from, to }: Landing): Promise<void> {
  const git = gitIn(checkout, env);
  if (await git.ask('rev-parse', '-q', '--verify', 'MERGE_HEAD'))
    throw refusal(`another merge is under way in ${checkout}`, 'Finish or abort it');
  const touched = new Set(await filesBetween(git, from, to));
  // A merge changes no file in a submodule, so one that is at another commit is not in its way.
  const isSubmodule = ({ code, path }: Change): boolean => code === ' M' && isFolderIn(checkout, path);
  const changed = (await changesIn(git, '--ignore-submodules=dirty')).filter(
    (change) => touched.has(change.path) && !isSubmodule(change),
  );
  if (changed.length > 0)
    throw refusal(
      `the merge would touch uncommitted changes in ${someOf(changed.map(({ path }) => path))}`,
      `Commit or stash them in ${checkout}`,
    );
  const present = (await filesBetween(git, from, to, 'A')).flatMap((path) => occupants(checkout, path));
  // In lower case, since on some disks a file that is renamed to that is already there.
  const removed = present.length > 0 ? await filesBetween(git, from, to, 'D') : [];
  const deleted = new Set(removed.map((path) => path.toLowerCase()));
  const inTheWay = present.filter((path) => !deleted.has(path.toLowerCase()));
  if (inTheWay.length > 0)
    throw refusal(
      `the merge would overwrite files that git does not track: ${someOf([...new Set(inTheWay)])}`,
      `Move them out of the way in ${checkout}`,
    );
}
