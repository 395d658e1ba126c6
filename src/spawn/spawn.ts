import { existsSync } from 'node:fs';
import { resolve } from 'node:path';
import { checkLabel, checkReservedName } from '../agents/act-as.js';
import type { Context } from '../agents/context.js';
import { saveLabels } from '../agents/kept-labels.js';
import { checkNameIsFree } from '../agents/labels.js';
import { locateCaller, withSnapshot } from '../agents/locate.js';
import { isGone, type PartyRef } from '../agents/ownership.js';
import { addressScopeOf } from '../agents/resolve.js';
import { enrol } from '../agents/stores.js';
import type { Client } from '../clients/client.js';
import { AgentmailError, codeOf } from '../errors.js';
import { revealAllHiddenFiles } from '../git/checkouts.js';
import { readManifest } from '../git/manifest.js';
import { copyIntoWorktree, PREPARE_SECONDS, recordPreparation } from '../git/populate.js';
import { ensureAgentWorktree } from '../git/worktrees.js';
import { mailboxesWithMailFor } from '../mail/orphans.js';
import { createStore } from '../store/create.js';
import { tryClaim } from '../store/locks/claim.js';
import { ringBell } from '../store/records/neighbours.js';
import { conversations, type RosterEntry, roster, setParked } from '../store/records/roster.js';
import { findWorkingTree } from '../store/repository.js';
import { bestEffort, readIfPresent } from '../system/files.js';
import { sleep } from '../system/time.js';
import { findOnPath } from '../system/user-files.js';
import { oneLine, quote } from '../text/printable.js';
import { readableOutput } from '../text/terminal-output.js';
import { notRunning } from '../tmux/run.js';
import type { Pane } from '../tmux/snapshot.js';
import { addTags, type TagKind } from '../tmux/tags.js';
import { closePane, openWindow } from '../tmux/windows.js';
import { clientIn, startsConversation } from './command.js';
import { inheritedEnv, writeEnvFile } from './environment.js';
import { describeExit, exitClaim, nameClaim, reportExits } from './exits.js';
import { forgetAgent, type Launch, saveLaunch } from './launches.js';
import { awaitReady, type ReadyOptions } from './ready.js';

export interface SpawnRequest extends Partial<ReadyOptions> {
  name: string;
  command: string[];
  folder: string;
  worktree?: boolean | undefined;
  /** The branch that its worktree starts from, in place of the folder's. */
  from?: string | undefined;
  /** A shell command to run in its folder first. */
  prepare?: string | undefined;
  variables?: Record<string, string>;
  /** By default, the caller's. */
  sessionId?: string | undefined;
  /** Who is told when it ends. By default, the caller. */
  spawner?: PartyRef | undefined;
  groups?: string[];
  /** Puts it on the roster, with the command that `up` is to start from. A workflow brings back its own workers. */
  enlist?: { launch: Launch; role?: string | undefined };
  /** It was here before, so its worktree stays at its commit, and is not prepared twice in the same way. */
  isReturning?: boolean;
}

export interface Spawned {
  name: string;
  address: string;
  pane_id: string;
  worktree: string | null;
  branch: string | null;
  /** How many of the spawner's commits its branch lacks. */
  behind: number;
  /** Null for a program that is no known client. */
  ready: boolean | null;
  obstacle: string | null;
}

const READY_SECONDS = 60;
/** Mail for a pane before these goes by its address, as any closed pane's does. */
const MOST_FORMER_PANES = 10;

export class EndedAtOnce extends AgentmailError {
  readonly ending: string;

  constructor(name: string, { ending, screen }: { ending: string; screen: string }) {
    super(
      'spawn_failed',
      `the command for ${name} ended at once: ${ending}`,
      screen ? `Its last screen:\n${quote(screen)}` : 'It printed nothing.',
    );
    this.ending = ending;
  }
}

export async function spawnAgent(base: Context, request: SpawnRequest): Promise<Spawned> {
  const { name, command } = request;
  checkLabel('name', name);
  const first = locateCaller(base);
  checkReservedName(first, name);
  const [program = ''] = command;
  // Preparing may be what installs it.
  if (
    !request.prepare &&
    !(program.includes('/') ? existsSync(resolve(request.folder, program)) : findOnPath(program, base.env))
  )
    throw new AgentmailError(
      'spawn_failed',
      `command not found: ${oneLine(program)}`,
      "For a shell's syntax, use: -- sh -c '…'",
    );
  await reportExits(first);
  createStore(base.store);
  const claim = tryClaim(base.store, nameClaim(name));
  if (!claim)
    throw new AgentmailError(
      'name_taken',
      `the name '${name}' is taken by an agent that is being spawned`,
      'Choose another name.',
    );
  try {
    checkNameIsFree(withSnapshot(base), name);
    const place = await preparePlace(base, request);
    const earlier = roster.read(base.store, name);
    const pane = startPane(base, request, place.worktree, earlier);
    const readiness = await seeStarted(base, pane, request, place.worktree ?? request.folder).catch(
      (error: unknown) => {
        if (!earlier && codeOf(error) === 'spawn_failed') forgetAgent(base, name);
        throw error;
      },
    );
    setParked(base.store, name, false);
    return { name, address: pane.address, pane_id: pane.id, ...place, ...readiness };
  } finally {
    claim.release();
  }
}

async function preparePlace(
  context: Context,
  request: SpawnRequest,
): Promise<Pick<Spawned, 'worktree' | 'branch' | 'behind'>> {
  const { env } = context;
  if (!request.worktree) {
    await runPreparation(request, request.folder, env);
    return { worktree: null, branch: null, behind: 0 };
  }
  const { folder, name, from, prepare, isReturning } = request;
  const { path, branch, source, behind } = await ensureAgentWorktree(context, folder, name, {
    from,
    staysPut: isReturning,
  });
  await revealAllHiddenFiles(source, env);
  await copyIntoWorktree(context, source, path);
  if (prepare && !(isReturning && readManifest(path).prepared === prepare))
    await recordPreparation(path, env, prepare, () => runPreparation(request, path, env));
  return { worktree: path, branch, behind };
}

const variablesFor = ({ variables, name }: SpawnRequest, env: NodeJS.ProcessEnv): Record<string, string> => ({
  ...inheritedEnv(env),
  ...variables,
  AGENTMAIL_NAME: name,
});

async function runPreparation(request: SpawnRequest, folder: string, env: NodeJS.ProcessEnv): Promise<void> {
  const { prepare, name, onProgress, signal } = request;
  if (!prepare) return;
  onProgress?.(`Preparing ${name}`);
  const { runShell } = await import('../system/shell-command.js');
  const { failure, output } = await runShell(prepare, {
    folder,
    env: variablesFor(request, env),
    seconds: PREPARE_SECONDS,
    signal,
  });
  signal?.throwIfAborted();
  if (!failure) return;
  const shown = readableOutput(output);
  throw new AgentmailError(
    'spawn_failed',
    `preparing ${name} failed: ${failure}`,
    `${shown && `${quote(shown)}\n`}It ran in ${folder}. Mend that, then start it again.`,
  );
}

function startPane(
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

/** Long enough for a command that cannot run to have said so. */
const TIME_TO_FAIL = 150;

async function seeStarted(
  base: Context,
  pane: Pane,
  request: SpawnRequest,
  folder: string,
): Promise<Pick<Spawned, 'ready' | 'obstacle'>> {
  const { name, seconds = READY_SECONDS, onProgress, signal } = request;
  const client = clientIn(request.command);
  // The mailman would report an early end as well.
  const claim = tryClaim(base.store, exitClaim(pane));
  try {
    const readiness = client
      ? await awaitReady(base, pane.key, client, { seconds, onProgress, signal })
      : await sleep(TIME_TO_FAIL);
    const context = withSnapshot(base);
    const exit = context.snapshot.byKey.get(pane.key)?.dead ? describeExit(context, pane) : undefined;
    if (exit && (client || exit.ending !== 'exit code 0')) {
      closePane(context.tmux, pane.id);
      throw new EndedAtOnce(name, exit);
    }
    if (!client || !readiness) return { ready: null, obstacle: null };
    if (!isConnected(client, folder, base.env))
      base.warn(
        `${client.name} is not connected, so ${name} has no mail tools; run \`agentmail setup ${client.id}\`, and start it again`,
      );
    if (readiness.obstacle)
      base.warn(
        `${name} is not ready: ${readiness.obstacle}. Go to ${oneLine(pane.address)} to see to it; its mail waits until then.${readiness.screen ? `\n${quote(readiness.screen)}` : ''}`,
      );
    return { ready: readiness.isReady, obstacle: readiness.obstacle ?? null };
  } finally {
    claim?.release();
  }
}

function isConnected({ settings }: Client, folder: string, env: NodeJS.ProcessEnv): boolean {
  return [findWorkingTree(folder) ?? folder, undefined].some(
    (project) =>
      settings.hasPlugin?.({ project, env }) ||
      settings.files({ project, env }).some(({ path }) => bestEffort(() => readIfPresent(path))?.includes('agentmail')),
  );
}
