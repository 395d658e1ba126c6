// Starts one agent of a team, or brings one back.

import type { Context, LiveContext } from '../agents/context.js';
import { forgetLabels, saveLabels } from '../agents/kept-labels.js';
import { withSnapshot } from '../agents/locate.js';
import { humanOf } from '../agents/party.js';
import { errorText, explain } from '../errors.js';
import { commandText, startsConversation } from '../spawn/command.js';
import { readLaunch, saveLaunch } from '../spawn/launches.js';
import { obstacleIn } from '../spawn/ready.js';
import type { SpawnRequest } from '../spawn/request.js';
import { EndedAtOnce, type Spawned, spawnAgent } from '../spawn/spawn.js';
import { roster } from '../store/records/roster.js';
import type { Pane } from '../tmux/snapshot.js';
import { addTags, formerKeysOf, groupsOf, setTags, type TagKind } from '../tmux/tags.js';
import { renameWindow } from '../tmux/windows.js';
import type { PlannedAgent } from './plan.js';

export interface AgentOutcome {
  name: string;
  /** Null if it could not be started. */
  address: string | null;
  /** `afresh` is an agent that is back without its conversation. */
  how: 'running' | 'started' | 'resumed' | 'afresh' | 'failed';
  /** Why it was not resumed. */
  note: string | null;
  /** What keeps it from working. Null when it is ready. */
  obstacle: string | null;
}

export type StartOptions = Pick<SpawnRequest, 'sessionId' | 'seconds' | 'signal' | 'onProgress'>;

export async function startAgent(context: Context, agent: PlannedAgent, options: StartOptions): Promise<AgentOutcome> {
  const { launch, role, groups, resume, start, isReturning, whyAfresh } = agent;
  const { name, folder, worktree, prepare, variables = {} } = launch;
  try {
    if (agent.restoredShell) setShellAside(withSnapshot(context), agent.restoredShell, name);
    const spawner = humanOf(context.store);
    const run = (command: string[]): Promise<Spawned> =>
      spawnAgent(context, {
        ...options,
        name,
        command,
        folder,
        worktree,
        prepare,
        variables,
        groups,
        spawner,
        isReturning,
        enlist: { launch, role },
      });
    const outcome = ({ address, obstacle }: Spawned, how: AgentOutcome['how'], note?: string): AgentOutcome => ({
      name,
      address,
      how,
      note: note ?? null,
      obstacle,
    });
    let note = whyAfresh;
    try {
      if (resume) return outcome(await run(resume), 'resumed');
    } catch (error) {
      if (!(error instanceof EndedAtOnce)) throw error;
      note = `its client would not resume (${error.ending})`;
    }
    return outcome(await run(start), note ? 'afresh' : 'started', note);
  } catch (error) {
    options.signal?.throwIfAborted();
    const failure = explain(error);
    context.warn(errorText(failure));
    return { name, address: null, how: 'failed', note: null, obstacle: failure.message };
  }
}

/** The person may be using it, so it only gives up the name. */
function setShellAside({ tmux, store }: LiveContext, shell: Pane, name: string): void {
  setTags(tmux, shell, []);
  forgetLabels(store, shell.key);
  if (shell.window === name) renameWindow(tmux, shell.id, `${name}-shell`);
}

/** An agent that runs gets the file's groups at once, its role at its next briefing, and its command at its next start. */
export function updateRunningAgent(context: LiveContext, agent: PlannedAgent, pane: Pane): AgentOutcome {
  const { store, tmux } = context;
  const { launch, role, groups: wanted } = agent;
  const { name, command } = launch;

  const changes = [
    ...wanted.filter((group) => !groupsOf(pane).includes(group)).map((group): [TagKind, string] => ['join', group]),
    ...groupsOf(pane)
      .filter((group) => !wanted.includes(group))
      .map((group): [TagKind, string] => ['leave', group]),
  ];
  const formerKeys = (roster.read(store, name)?.keys ?? []).filter((key) => key !== pane.key);
  const inherited = formerKeys
    .filter((key) => !formerKeysOf(pane).includes(key))
    .map((key): [TagKind, string] => ['was', key]);
  if (changes.length + inherited.length > 0) addTags(tmux, pane, [...changes, ...inherited]);
  saveLabels(store, pane);
  const earlier = readLaunch(context, name)?.command ?? command;
  if (commandText(earlier) !== commandText(command))
    context.warn(
      `${name} still runs its earlier command; to start the new one, close its window and run \`agentmail up\``,
    );
  saveLaunch(context, launch);
  roster.save(store, name, { name, keys: [...formerKeys, pane.key], is_client: startsConversation(command), role });
  return { name, address: pane.address, how: 'running', note: null, obstacle: obstacleIn(context, pane) ?? null };
}
