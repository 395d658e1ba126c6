// Opens an agent's pane, tags it and puts it on the roster.

import type { Context } from '../agents/context.js';
import { saveLabels } from '../agents/kept-labels.js';
import { checkNameIsFree } from '../agents/labels.js';
import { locateCaller, withSnapshot } from '../agents/locate.js';
import { isGone } from '../agents/ownership.js';
import { addressScopeOf } from '../agents/resolve.js';
import { enrol } from '../agents/stores.js';
import { AgentmailError } from '../errors.js';
import { mailboxesWithMailFor } from '../mail/orphans.js';
import { ringBell } from '../store/records/neighbours.js';
import { conversations, type RosterEntry, roster } from '../store/records/roster.js';
import { notRunning } from '../tmux/run.js';
import type { Pane } from '../tmux/snapshot.js';
import { addTags, type TagKind } from '../tmux/tags.js';
import { openWindow } from '../tmux/windows.js';
import { clientIn, startsConversation } from './command.js';
import { writeEnvFile } from './environment.js';
import { forgetAgent, saveLaunch } from './launches.js';
import { type SpawnRequest, variablesFor } from './request.js';

/** Mail for a pane before these goes by its address, as any closed pane's does. */
const MOST_FORMER_PANES = 10;

export function startPane(
  base: Context,
  request: SpawnRequest,
  worktree: string | null,
  earlier: RosterEntry | undefined,
): Pane {
  const { name, command, enlist } = request;
  const context = locateCaller(base);
  const { tmux, caller, store } = context;
  const { spawner = caller, groups = [] } = request;
  const sessionId = request.sessionId ?? (context.pane ?? addressScopeOf(context).near[0])?.sessionId;
  if (sessionId === undefined) throw context.outside?.problem ?? notRunning();
  checkNameIsFree(context, name);
  enrol(context, caller);
  const formerKeys = (earlier?.keys ?? []).filter((key) => isGone(context, key)).slice(-MOST_FORMER_PANES);
  if (!request.isReturning) conversations.file(store, name).remove();
  const envFile = writeEnvFile({
    ...variablesFor(request, base.env),
    ...(base.env.AGENTMAIL_DIR && { AGENTMAIL_DIR: store.root }),
  });
  const tags: [TagKind, string][] = [
    ['name', name],
    ['spawned', name],
    ['store', store.root],
    ['project', store.root],
    ['spawner', spawner.key],
    ['spawner-address', spawner.address],
    ...groups.map((group): [TagKind, string] => ['join', group]),
    // These make the mail, the tasks and the reservations of its earlier panes its own.
    ...formerKeys.map((key): [TagKind, string] => ['was', key]),
    ...mailboxesWithMailFor(store, formerKeys).map((mailbox): [TagKind, string] => ['mailbox', mailbox]),
  ];
  const enter = (keys: string[]): void => {
    const entry = {
      name,
      keys,
      is_parked: earlier?.is_parked,
      is_client: startsConversation(command),
      role: enlist?.role,
    };
    if (enlist) roster.save(store, name, entry);
  };
  if (enlist) saveLaunch(context, enlist.launch);
  // Before it starts, since its first hook reads its role there.
  enter(formerKeys);
  if (worktree) tags.push(['worktree', worktree]);
  try {
    const id = openWindow(tmux, {
      sessionId,
      name,
      folder: worktree ?? request.folder,
      envFile: envFile.path,
      command,
      // A client's first hook finds its role and its tasks through the tags.
      awaitsTags: clientIn(command) !== undefined,
    });
    const pane = withSnapshot(context).snapshot.panes.find((each) => each.id === id && each.sessionId === sessionId);
    if (!pane || addTags(tmux, pane, tags) === undefined)
      throw new AgentmailError(
        'spawn_failed',
        `the pane of ${name} closed at once`,
        'Run its command in a shell to see why.',
      );
    enter([...formerKeys, pane.key]);
    saveLabels(store, pane);
    ringBell(store);
    return pane;
  } catch (error) {
    envFile.discard();
    if (!earlier) forgetAgent(context, name);
    throw error;
  }
}
