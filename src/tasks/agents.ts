import { existsSync } from 'node:fs';
import { resolve } from 'node:path';
import { checkLabel } from '../agents/act-as.js';
import type { Context } from '../agents/context.js';
import { checkNameIsFree } from '../agents/labels.js';
import { locateCaller, withSnapshot } from '../agents/locate.js';
import { findNamed } from '../agents/party.js';
import { addressScopeOf } from '../agents/resolve.js';
import { AgentmailError } from '../errors.js';
import { dismissMailbox } from '../mail/dismiss-mailbox.js';
import { exclusively } from '../store/journal.js';
import { isRunning } from '../system/processes.js';
import { SECOND, sleep } from '../system/time.js';
import { findOnPath } from '../system/user-files.js';
import { digest } from '../text/digest.js';
import { oneLine } from '../text/printable.js';
import { notRunning } from '../tmux/run.js';
import { addTags, type TagKind, tagsOf } from '../tmux/tags.js';
import { closePane, openWindow } from '../tmux/windows.js';
import { ensureWorktree, removeWorktree } from './git.js';
import { listTasks } from './overview.js';

export interface SpawnRequest {
  name: string;
  command: string[];
  folder: string;
  worktree?: boolean | undefined;
  variables?: Record<string, string>;
}

export interface Spawned {
  name: string;
  address: string;
  pane_id: string;
  worktree: string | null;
}

export function spawnAgent(base: Context, request: SpawnRequest): Promise<Spawned> {
  const { name, command } = request;
  checkLabel('name', name);
  const { tmux } = locateCaller(base);
  const [program = ''] = command;
  if (!(program.includes('/') ? existsSync(resolve(request.folder, program)) : findOnPath(program, base.env))) {
    throw new AgentmailError(
      'spawn_failed',
      `command not found: ${oneLine(program)}`,
      "For a shell's syntax, use: -- sh -c '…'",
    );
  }
  return exclusively(base.store, `spawn-${digest(name)}`, async () => {
    const context = locateCaller(base);
    const { sessionId } = context.pane ?? addressScopeOf(context).near[0] ?? {};
    if (sessionId === undefined) throw context.outside?.problem ?? notRunning();
    checkNameIsFree(context, name);
    const worktree = request.worktree ? ensureWorktree(request.folder, name, base.env) : null;
    const variables = {
      ...request.variables,
      AGENTMAIL_NAME: name,
      ...(base.env.AGENTMAIL_DIR && { AGENTMAIL_DIR: context.store.root }),
    };
    const id = openWindow(tmux, {
      sessionId,
      name,
      folder: worktree ?? request.folder,
      variables,
      command,
    });
    const pane = withSnapshot(context).snapshot.panes.find((each) => each.id === id && each.sessionId === sessionId);
    const tags: [TagKind, string][] = [
      ['name', name],
      ['spawned', name],
      ['store', context.store.root],
    ];
    if (worktree) tags.push(['worktree', worktree]);
    if (pane && addTags(tmux, pane, tags) !== undefined) return { name, address: pane.address, pane_id: id, worktree };
    throw new AgentmailError('spawn_failed', `the command for ${name} ended at once`, 'Run it in a shell to see why.');
  });
}

export interface Dismissed extends Omit<Spawned, 'pane_id'> {
  /** Null for a mailbox with no pane. */
  pane_id: string | null;
  /** Why the worktree was kept; null when it was removed, or there was none. */
  kept_because: string | null;
}

const TIME_TO_EXIT = 5 * SECOND;

export async function dismissAgent(base: Context, name: string): Promise<Dismissed> {
  // A mailbox with no pane can be dismissed from anywhere.
  const context = findNamed(base.store, name) ? withSnapshot({ ...base, worksOutside: true }) : locateCaller(base);
  const [pane, twin] = [...context.snapshot.byKey.values()].filter(
    (each) => tagsOf(each, 'spawned').length > 0 && (each.id === name || tagsOf(each, 'spawned').includes(name)),
  );
  if (!pane && (await dismissMailbox(context, name))) {
    await listTasks({ ...context, as: undefined }, () => undefined);
    return { name, address: name, pane_id: null, worktree: null, kept_because: null };
  }
  if (!pane) {
    throw new AgentmailError(
      'recipient_not_found',
      `no pane that \`spawn\` opened is named ${oneLine(name)}`,
      'Close other panes with tmux itself.',
    );
  }
  if (twin)
    throw new AgentmailError(
      'ambiguous_recipient',
      `Ambiguous recipient: two panes were spawned as '${name}'. Use ${pane.id} or ${twin.id}`,
    );
  if (pane.key === context.pane?.key)
    throw new AgentmailError('not_allowed', 'a pane cannot dismiss itself', 'Exit its program instead.');
  closePane(context.tmux, pane.id);

  const [worktree = null] = tagsOf(pane, 'worktree');
  let keptBecause: string | undefined;
  if (worktree) {
    // It may save its work as it goes down.
    for (const deadline = context.now() + TIME_TO_EXIT; isRunning(pane.pid) && context.now() < deadline; )
      await sleep(20);
    keptBecause = isRunning(pane.pid) ? 'its program is still running' : removeWorktree(worktree, context.env);
  }
  // Looking at the tasks is what tells their assigners.
  await listTasks(base, () => undefined);
  return { name, address: pane.address, pane_id: pane.id, worktree, kept_because: keptBecause ?? null };
}
