import { existsSync } from 'node:fs';
import { resolve } from 'node:path';
import { AgentmailError } from '../errors.js';
import { type Context, locateCaller, lookAround } from '../mail/context.js';
import { checkLabel, checkNameIsFree } from '../mail/labels.js';
import { exclusively } from '../store/journal.js';
import { isRunning } from '../system/processes.js';
import { SECOND, sleep } from '../system/time.js';
import { findOnPath } from '../system/user-files.js';
import { digest } from '../text/digest.js';
import { oneLine } from '../text/printable.js';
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

export function spawnAgent(context: Context, request: SpawnRequest): Promise<Spawned> {
  const { name, command } = request;
  checkLabel('name', name);
  const { seat } = locateCaller(context);
  const [program = ''] = command;
  if (!(program.includes('/') ? existsSync(resolve(request.folder, program)) : findOnPath(program, seat.env))) {
    throw new AgentmailError(
      'spawn_failed',
      `command not found: ${oneLine(program)}`,
      "For a shell's syntax, use: -- sh -c '…'",
    );
  }
  return exclusively(context.store, `spawn-${digest(name)}`, async () => {
    const scene = locateCaller(context);
    checkNameIsFree(scene, name);
    const worktree = request.worktree ? ensureWorktree(request.folder, name, seat.env) : null;
    const variables = {
      ...request.variables,
      AGENTMAIL_NAME: name,
      ...(seat.env.AGENTMAIL_DIR && { AGENTMAIL_DIR: scene.store.root }),
    };
    const id = openWindow(seat, {
      sessionId: scene.caller.sessionId,
      name,
      folder: worktree ?? request.folder,
      variables,
      command,
    });
    const pane = lookAround(scene).snapshot.panes.find(
      (each) => each.id === id && each.sessionId === scene.caller.sessionId,
    );
    const tags: [TagKind, string][] = [
      ['name', name],
      ['spawned', name],
    ];
    if (worktree) tags.push(['worktree', worktree]);
    if (pane && addTags(seat, pane, tags) !== undefined) return { name, address: pane.address, pane_id: id, worktree };
    throw new AgentmailError('spawn_failed', `the command for ${name} ended at once`, 'Run it in a shell to see why.');
  });
}

export interface Dismissed extends Spawned {
  /** Why the worktree was kept; null when it was removed, or there was none. */
  kept_because: string | null;
}

const TIME_TO_EXIT = 5 * SECOND;

export async function dismissAgent(context: Context, name: string): Promise<Dismissed> {
  const scene = locateCaller(context);
  const [pane, twin] = [...scene.snapshot.byKey.values()].filter(
    (each) => tagsOf(each, 'spawned').length > 0 && (each.id === name || tagsOf(each, 'spawned').includes(name)),
  );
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
  if (pane.key === scene.caller.key)
    throw new AgentmailError('not_allowed', 'a pane cannot dismiss itself', 'Exit its program instead.');
  closePane(scene.seat, pane.id);

  const [worktree = null] = tagsOf(pane, 'worktree');
  let keptBecause: string | undefined;
  if (worktree) {
    // It may save its work as it goes down.
    for (const deadline = scene.now() + TIME_TO_EXIT; isRunning(pane.pid) && scene.now() < deadline; ) await sleep(20);
    keptBecause = isRunning(pane.pid) ? 'its program is still running' : removeWorktree(worktree, scene.seat.env);
  }
  // Looking at the tasks is what tells their assigners.
  await listTasks(context);
  return { name, address: pane.address, pane_id: pane.id, worktree, kept_because: keptBecause ?? null };
}
