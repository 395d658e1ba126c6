import { existsSync } from 'node:fs';
import { basename, join } from 'node:path';
import type { Context, LiveContext } from '../agents/context.js';
import { programIn } from '../agents/foreground.js';
import { forgetLabels } from '../agents/kept-labels.js';
import { locateCaller, withSnapshot } from '../agents/locate.js';
import { findNamed, isLabel } from '../agents/party.js';
import { AgentmailError } from '../errors.js';
import { branchOf, gitIn } from '../git/git.js';
import { type Removal, removeWorktree } from '../git/remove.js';
import { findWorktree } from '../git/worktrees.js';
import { dismissMailbox } from '../mail/dismiss-mailbox.js';
import { createStore } from '../store/create.js';
import { tryClaim } from '../store/locks/claim.js';
import { ownGitFolder } from '../store/repository.js';
import { canonicalPath, isWithin } from '../system/files.js';
import { isRunning } from '../system/processes.js';
import { poll, SECOND } from '../system/time.js';
import { listTasks } from '../tasks/overview.js';
import { oneLine } from '../text/printable.js';
import type { Pane } from '../tmux/snapshot.js';
import { tagsOf } from '../tmux/tags.js';
import { closePane, folderOfPane } from '../tmux/windows.js';
import { nameClaim, reportExits, spawnedName, spawnedPanes } from './exits.js';
import { forgetAgent } from './launches.js';

export interface Dismissed {
  name: string;
  address: string;
  /** Null for a mailbox with no pane, and when the pane had closed. */
  pane_id: string | null;
  worktree: string | null;
  branch: string | null;
  /** Why the worktree was kept; null when it was removed, or there was none. */
  kept_because: string | null;
  /** The files that are the reason, at most 1,000. */
  kept_files: string[];
  /** The folder to which files were moved before it was removed. */
  saved_to: string | null;
}

const TIME_TO_EXIT = 5 * SECOND;
const MOST_FILES = 1000;

export async function dismissAgent(base: Context, name: string, { force = false } = {}): Promise<Dismissed> {
  const isMailbox = findNamed(base.store, name) !== undefined;
  // A mailbox with no pane can be dismissed from anywhere.
  await reportExits(isMailbox ? withSnapshot({ ...base, worksOutside: true }) : locateCaller(base));
  const context = withSnapshot({ ...base, worksOutside: base.worksOutside || isMailbox });
  const byId = context.snapshot.panes.find((each) => each.id === name && spawnedName(each));
  const [pane = byId, twin] = spawnedPanes(context).filter((each) => spawnedName(each) === name);
  if (pane && twin)
    throw new AgentmailError(
      'ambiguous_recipient',
      `Ambiguous recipient: two panes were spawned as '${name}'. Use ${pane.id} or ${twin.id}`,
    );
  if (pane && pane.key === context.pane?.key)
    throw new AgentmailError('not_allowed', 'a pane cannot dismiss itself', 'Exit its program instead.');
  const wasMailbox = !pane && (await dismissMailbox(context, name));
  const worktree = wasMailbox ? undefined : await worktreeOf(base, name, pane);
  const wasEnlisted = !wasMailbox && forgetAgent(context, (pane && spawnedName(pane)) ?? name);
  if (!pane && !wasMailbox && !worktree && !wasEnlisted)
    throw new AgentmailError(
      'recipient_not_found',
      `no pane that \`spawn\` opened in this project is named ${oneLine(name)}`,
      'Close other panes with tmux itself.',
    );

  if (pane) {
    closePane(context.tmux, pane.id);
    forgetLabels(context.store, pane.key);
  }
  const removal = worktree ? await clearWorktree(context, worktree, pane, force) : undefined;
  // Looking at the tasks is what tells their assigners.
  await listTasks({ ...context, as: undefined }, () => undefined);
  return {
    name,
    address: pane?.address ?? name,
    pane_id: pane?.id ?? null,
    worktree: worktree ?? null,
    branch: removal?.branch ?? null,
    kept_because: removal?.kept?.because ?? null,
    kept_files: removal?.kept?.files.slice(0, MOST_FILES) ?? [],
    saved_to: removal?.savedTo ?? null,
  };
}

/** The pane's tag may be from before a move, so the repository is asked. */
async function worktreeOf(context: Context, typed: string, pane: Pane | undefined): Promise<string | undefined> {
  const [tagged] = pane ? tagsOf(pane, 'worktree') : [];
  const name = (pane && spawnedName(pane)) ?? typed;
  if ((pane && !tagged) || !isLabel(name)) return undefined;
  // A pane can be of another repository than the caller's, with which it shares a store.
  const isInPlace = tagged && existsSync(join(tagged, '.git')) && existsSync(ownGitFolder(tagged));
  const tree = isInPlace ? tagged : context.root;
  return tree && findWorktree(context, tree, name);
}

async function clearWorktree(
  context: LiveContext,
  tree: string,
  pane: Pane | undefined,
  force: boolean,
): Promise<Removal> {
  const keep = async (because: string): Promise<Removal> => ({
    branch: await branchOf(gitIn(tree, context.env)),
    kept: { because, files: [] },
  });
  if ((await isStillRunning(pane)) && !force) return keep('its program is still running');
  const name = basename(tree);
  createStore(context.store);
  const claim = tryClaim(context.store, nameClaim(name));
  if (!claim) return keep('another command is using it');
  try {
    return hasAgentIn(withSnapshot(context), tree)
      ? await keep('another agent is working in it')
      : await removeWorktree(context, tree, force);
  } finally {
    claim.release();
  }
}

/** A shell that only stands in the folder does no work there, and neither does this command. */
function hasAgentIn(context: LiveContext, tree: string): boolean {
  if (spawnedPanes(context).some((each) => spawnedName(each) === basename(tree))) return true;
  return [...context.snapshot.byKey.values()].some((pane) => {
    const folder = pane.dead ? undefined : folderOfPane(context.tmux, pane.id);
    if (!folder || !isWithin(`${canonicalPath(folder)}/`, canonicalPath(tree))) return false;
    const { kind } = programIn(pane.pid);
    return spawnedName(pane) !== undefined || kind === 'client' || (kind !== 'shell' && pane.key !== context.pane?.key);
  });
}

/** It may save its work as it goes down. */
async function isStillRunning(pane: Pane | undefined): Promise<boolean> {
  return pane !== undefined && !(await poll(() => !isRunning(pane.pid), TIME_TO_EXIT));
}
