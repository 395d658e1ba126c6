// Which agents `up` would start, and how. Nothing here changes anything.

import { existsSync } from 'node:fs';
import { isShellWithoutAgent } from '../agents/absence.js';
import type { Context, LiveContext } from '../agents/context.js';
import { clientIn, restartCommand, shellCommand, startsConversation } from '../spawn/command.js';
import { spawnedName, spawnedPanes } from '../spawn/exits.js';
import { type Launch, readLaunch } from '../spawn/launches.js';
import { savedLabels } from '../store/records/labels.js';
import { conversations, roster } from '../store/records/roster.js';
import type { Pane } from '../tmux/snapshot.js';
import { groupsOf } from '../tmux/tags.js';
import type { Team } from './file.js';

export interface PlannedAgent {
  launch: Launch;
  role: string | undefined;
  groups: string[];
  /** Its pane, if it runs already. */
  pane: Pane | undefined;
  /** A shell that has its name, in a restored layout. */
  restoredShell: Pane | undefined;
  /** It has had a pane before. */
  isReturning: boolean;
  /** The command that goes on with its conversation. */
  resume: string[] | undefined;
  /** The command that starts a new one. */
  start: string[];
  /** Why it cannot resume, if it had a conversation. */
  whyAfresh: string | undefined;
}

export interface TeamPlan {
  agents: PlannedAgent[];
  /** The names of those that the file no longer has, and that do not run. */
  dropped: string[];
  /** Those on the roster whose commands are not in this user's folder. */
  unknown: string[];
}

export function planTeam(
  context: LiveContext,
  folder: string,
  team: Team | undefined,
  { fresh }: { fresh: boolean },
): TeamPlan {
  const plan: TeamPlan = { agents: [], dropped: [], unknown: [] };
  const panes = spawnedPanes(context).filter(({ dead }) => !dead);
  const add = (launch: Launch, role: string | undefined): void => {
    const named = panes.filter((pane) => spawnedName(pane) === launch.name);
    const restoredShell = named.find(isShellWithoutAgent);
    const isReturning = (roster.read(context.store, launch.name)?.keys.length ?? 0) > 0;
    const commands =
      fresh || !isReturning
        ? { resume: undefined, start: launch.command, whyAfresh: undefined }
        : commandsFor(context, launch);
    plan.agents.push({
      launch,
      role,
      groups: groupsFor(context, launch, named[0]),
      pane: named.find((pane) => pane !== restoredShell),
      restoredShell,
      isReturning,
      ...commands,
    });
  };
  for (const { name, command, role, worktree, prepare, groups } of team?.members ?? [])
    add({ name, command: shellCommand(command), folder, worktree, prepare, file_groups: groups }, role);
  for (const { name } of roster.all(context.store)) {
    if (team?.members.some((member) => member.name === name)) continue;
    const launch = readLaunch(context, name);
    if (!launch) plan.unknown.push(name);
    else if (!launch.file_groups || panes.some((pane) => spawnedName(pane) === name)) add(launch, undefined);
    else plan.dropped.push(name);
  }
  return plan;
}

/** It comes from the store, and goes on a command line. */
const SESSION = /^\w[\w.:-]{0,99}$/;

function commandsFor(
  context: Context,
  { name, command }: Launch,
): Pick<PlannedAgent, 'resume' | 'start' | 'whyAfresh'> {
  const conversation = conversations.read(context.store, name);
  const client = startsConversation(command) ? clientIn(command) : undefined;
  const afresh = (whyAfresh?: string): Pick<PlannedAgent, 'resume' | 'start' | 'whyAfresh'> => ({
    resume: undefined,
    start: restartCommand(command) ?? command,
    whyAfresh,
  });
  if (!client && !conversation) return afresh();
  if (!conversation?.has_begun) return afresh('it had no conversation on record');
  const { session, transcript } = conversation;
  if (conversation.client !== client?.id) return afresh('its command does not name the client that it ran');
  if (!SESSION.test(session) || (transcript && !existsSync(transcript)))
    return afresh('its conversation is no longer there');
  const resume = restartCommand(command, session);
  return resume
    ? { ...afresh(), resume }
    : afresh("its command's flags cannot be told from a first prompt, so it was run as it stands");
}

/** Those that it had joined, with the file's changes since. */
function groupsFor(context: LiveContext, launch: Launch, own: Pane | undefined): string[] {
  const { store } = context;
  const lastKey = roster.read(store, launch.name)?.keys.at(-1);
  const saved = (lastKey && savedLabels.read(store, lastKey)?.tags) || [];
  const had = own ? groupsOf(own) : saved.flatMap(([kind, value]) => (kind === 'join' ? value : []));
  const fromEarlierFile = readLaunch(context, launch.name)?.file_groups ?? [];
  return [...new Set([...had.filter((group) => !fromEarlierFile.includes(group)), ...(launch.file_groups ?? [])])];
}
