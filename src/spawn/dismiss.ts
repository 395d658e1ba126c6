import type { Context } from '../agents/context.js';
import { forgetLabels } from '../agents/kept-labels.js';
import { locateCaller, withSnapshot } from '../agents/locate.js';
import { findNamed, isLabel } from '../agents/party.js';
import { AgentmailError } from '../errors.js';
import { branchOf, gitIn } from '../git/git.js';
import { findWorktree, removeWorktree } from '../git/worktrees.js';
import { dismissMailbox } from '../mail/dismiss-mailbox.js';
import { isRunning } from '../system/processes.js';
import { poll, SECOND } from '../system/time.js';
import { listTasks } from '../tasks/overview.js';
import { oneLine } from '../text/printable.js';
import type { Pane } from '../tmux/snapshot.js';
import { tagsOf } from '../tmux/tags.js';
import { closePane } from '../tmux/windows.js';
import { reportExits, spawnedName, spawnedPanes } from './exits.js';

export interface Dismissed {
  name: string;
  address: string;
  /** Null for a mailbox with no pane, and when the pane had closed. */
  pane_id: string | null;
  worktree: string | null;
  branch: string | null;
  /** Why the worktree was kept; null when it was removed, or there was none. */
  kept_because: string | null;
}

const TIME_TO_EXIT = 5 * SECOND;

export async function dismissAgent(base: Context, name: string): Promise<Dismissed> {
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
  const left =
    !pane && !wasMailbox && base.root && isLabel(name) ? await findWorktree(base.root, name, base.env) : undefined;
  const worktree = (pane ? tagsOf(pane, 'worktree')[0] : left) ?? null;
  if (!pane && !wasMailbox && !worktree)
    throw new AgentmailError(
      'recipient_not_found',
      `no pane that \`spawn\` opened in this project is named ${oneLine(name)}`,
      'Close other panes with tmux itself.',
    );

  if (pane) {
    closePane(context.tmux, pane.id);
    forgetLabels(context.store, pane.key);
  }
  const branch = (worktree && (await branchOf(gitIn(worktree, base.env)))) ?? null;
  const keptBecause =
    worktree &&
    ((await isStillRunning(pane)) ? 'its program is still running' : await removeWorktree(worktree, base.env));
  // Looking at the tasks is what tells their assigners.
  await listTasks({ ...context, as: undefined }, () => undefined);
  return {
    name,
    address: pane?.address ?? name,
    pane_id: pane?.id ?? null,
    worktree,
    branch,
    kept_because: keptBecause ?? null,
  };
}

/** It may save its work as it goes down. */
async function isStillRunning(pane: Pane | undefined): Promise<boolean> {
  return pane !== undefined && !(await poll(() => !isRunning(pane.pid), TIME_TO_EXIT));
}
