import type { Context, LiveContext } from '../agents/context.js';
import { withSnapshot } from '../agents/locate.js';
import { AgentmailError, explain } from '../errors.js';
import { findWorktree } from '../git/worktrees.js';
import { ensureMailman, startDetached } from '../mailman/control.js';
import { commandText } from '../spawn/command.js';
import { reportExits } from '../spawn/exits.js';
import { noteMailmanUnasked, runningMailman, wasMailmanStopped } from '../store/records/mailman.js';
import { setParked } from '../store/records/roster.js';
import { canonicalPath } from '../system/files.js';
import { startDriver, stopDriver } from '../tasks/driver-control.js';
import { summariseAll } from '../tasks/journal-reader.js';
import { TASK_RULES } from '../tasks/summaries.js';
import { oneLine, someOf } from '../text/printable.js';
import { shellQuote } from '../text/shell.js';
import { defaultSocket, tmuxEnvFromVariables } from '../tmux/environment.js';
import { pidOfServer } from '../tmux/snapshot.js';
import { isOlderBuild } from '../version.js';
import { applyTerms, approve, readApproved } from './approved.js';
import { readTeamFile, TEAM_FILE, type TeamFile, teamFolder } from './file.js';
import { asPerson, changingTeam } from './person.js';
import { planTeam, type TeamPlan } from './plan.js';
import { sessionForTeam } from './session.js';
import { type AgentOutcome, startAgent, updateRunningAgent } from './start-agent.js';
export interface UpOptions {
  fresh: boolean;
  /** How long to wait for each client's prompt. */
  seconds?: number | undefined;
  signal?: AbortSignal | undefined;
  onProgress?: ((line: string) => void) | undefined;
  /** Called before anything runs, if the file is not what it was at the last `up`. */
  onChange(before: string, now: string): void;
}

export interface TeamPreview extends TeamPlan {
  file: TeamFile | undefined;
}

export interface UpResult {
  session: string;
  /** From outside tmux, the command that shows the team. */
  attach: string | null;
  agents: AgentOutcome[];
  driver: boolean;
}

/** More clients than this, starting at once, only slow each other. */
const AT_ONCE = 8;

export function previewTeam(base: Context, options: UpOptions): TeamPreview {
  const context = asPerson(base, 'up');
  const folder = teamFolder(context);
  const file = readTeamFile(folder);
  const plan = planTeam(context, folder, file?.team, options);
  const earlier = readApproved(context);
  if (!file && !earlier && plan.agents.length + plan.unknown.length === 0)
    throw new AgentmailError(
      'invalid_config',
      `there is no ${TEAM_FILE} in ${folder}, and no agent to bring back`,
      'Run `agentmail init` to write one.',
    );
  if (earlier && earlier.source !== file?.source) options.onChange(earlier.source, file?.source ?? '');
  for (const name of plan.unknown)
    context.warn(
      oneLine(
        `${name} cannot be brought back, since its command is not in your own folder; spawn it again, or run \`agentmail dismiss ${name}\``,
      ),
    );
  if (file?.team.merge === 'auto' && file.team.checks.length === 0)
    context.warn(`${TEAM_FILE} has no checks, so only tasks with a reviewer are merged`);
  const inCheckout = file?.team.members.filter(({ worktree, groups }) => !worktree && groups.length > 0) ?? [];
  if (file?.team.merge === 'auto' && inCheckout.length > 0)
    context.warn(
      `with no worktree, ${someOf(inCheckout.map(({ name }) => name))} would commit straight to your branch, before any check; remove \`worktree: false\``,
    );
  return { ...plan, file };
}

export async function upTeam(base: Context, options: UpOptions): Promise<UpResult> {
  // A refusal or a bad file must leave no store behind.
  previewTeam({ ...base, warn: () => {} }, { ...options, onChange: () => {} });
  return changingTeam(base.store, options, () => bringUp(base, options));
}

async function bringUp(base: Context, options: UpOptions): Promise<UpResult> {
  const { store } = base;
  const { signal, seconds, onProgress } = options;
  const person = asPerson(base, 'up');
  const folder = teamFolder(person);
  const { context, sessionId, name: session } = sessionForTeam(person, folder);
  const { file, agents, dropped } = previewTeam(context, options);
  const missing = agents.filter(({ pane }) => !pane);
  // Their tasks wait from here on, also if a first try to start one fails.
  for (const { launch } of missing) setParked(store, launch.name, true);
  // The file may be another branch's, so they keep their conversations and their tasks.
  for (const name of dropped) {
    setParked(store, name, true);
    context.warn(
      `${name} is no longer in ${TEAM_FILE}, and is not started; \`agentmail dismiss ${name}\` gives up its tasks and its worktree`,
    );
  }
  const live = withSnapshot(context);
  // After an upgrade, the old driver would go on merging by the old rules.
  if (isOlderBuild(readApproved(context)?.build)) await stopDriver(store);
  approve(live, file);
  const approved = readApproved(context);
  const driver = approved?.merge === 'auto';
  if (driver) await startDriver(context, folder);
  await reportExits(live);
  // After the project has been moved, this links the worktrees of the running agents to it again.
  for (const { pane, launch } of agents)
    if (pane && launch.worktree)
      await findWorktree(live, folder, launch.name).catch((error: unknown) => context.warn(explain(error).message));
  const outcomes = new Map(
    agents.flatMap((agent) => (agent.pane ? [[agent, updateRunningAgent(live, agent, agent.pane)] as const] : [])),
  );
  const startEach = async (): Promise<void> => {
    for (let agent = missing.shift(); agent; agent = missing.shift()) {
      const { name } = agent.launch;
      onProgress?.(
        oneLine(`${agent.resume ? 'Resuming' : 'Starting'} ${name}: ${commandText(agent.resume ?? agent.start)}`),
      );
      const outcome = await startAgent(context, agent, {
        sessionId,
        seconds,
        signal,
        onProgress: (line) => onProgress?.(`${name}: ${line}`),
      });
      if (!outcome.obstacle) onProgress?.(`${name} is ready`);
      outcomes.set(agent, outcome);
    }
  };
  await Promise.allSettled(Array.from({ length: AT_ONCE }, startEach));
  signal?.throwIfAborted();
  // A look at a task is also what hands it to the agent's new pane.
  for (const { journal, isOpen, awaitsMerge } of summariseAll(context, TASK_RULES))
    if (isOpen || awaitsMerge)
      await applyTerms(withSnapshot(context), journal, approved).catch((error: unknown) =>
        context.warn(explain(error).message),
      );
  await startMailman(withSnapshot(context), folder);

  return {
    session,
    attach: person.outside ? attachCommand(live, session) : null,
    agents: agents.flatMap((agent) => outcomes.get(agent) ?? []),
    driver,
  };
}

/** Also one that the person had stopped: a team without it would sit idle. */
async function startMailman(context: LiveContext, folder: string): Promise<void> {
  const { socket } = context.tmux;
  const env = { ...context.env, TMUX: `${socket},${pidOfServer(context.snapshot.server)},0` };
  const inside = context.outside
    ? { ...context, env, tmux: tmuxEnvFromVariables(env), as: undefined, worksOutside: false }
    : context;
  if (!wasMailmanStopped(context.store) || runningMailman(context.store)) return ensureMailman(inside, folder);
  await startDetached(inside, folder);
  noteMailmanUnasked(context.store);
}

function attachCommand({ tmux, env }: LiveContext, session: string): string {
  const isDefault = canonicalPath(tmux.socket) === canonicalPath(defaultSocket(env));
  return `tmux ${isDefault ? '' : `-S ${shellQuote(tmux.socket)} `}attach -t ${shellQuote(session)}`;
}
