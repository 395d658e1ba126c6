import { existsSync } from 'node:fs';
import { resolve } from 'node:path';
import { checkLabel, checkReservedName } from '../agents/act-as.js';
import { isConnected, subfolderProblem } from '../agents/connection.js';
import type { Context } from '../agents/context.js';
import { checkNameIsFree } from '../agents/labels.js';
import { locateCaller, withSnapshot } from '../agents/locate.js';
import { AgentmailError, codeOf } from '../errors.js';
import { createStore } from '../store/create.js';
import { tryClaim } from '../store/locks/claim.js';
import { roster, setParked } from '../store/records/roster.js';
import { sleep } from '../system/time.js';
import { findOnPath } from '../system/user-files.js';
import { oneLine, quote } from '../text/printable.js';
import type { Pane } from '../tmux/snapshot.js';
import { closePane } from '../tmux/windows.js';
import { clientIn } from './command.js';
import { describeExit, exitClaim, nameClaim, reportExits } from './exits.js';
import { forgetAgent } from './launches.js';
import { type Place, preparePlace } from './place.js';
import { awaitReady } from './ready.js';
import type { SpawnRequest } from './request.js';
import { startPane } from './start-pane.js';

export interface Spawned extends Place {
  name: string;
  address: string;
  pane_id: string;
  /** Null for a program that is no known client. */
  ready: boolean | null;
  obstacle: string | null;
}

const READY_SECONDS = 60;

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
    const misplaced = subfolderProblem(client, folder, base.env);
    if (!isConnected(client, folder, base.env))
      base.warn(
        `${client.name} is not connected, so ${name} has no mail tools; run \`agentmail setup ${client.id}\`, and start it again`,
      );
    if (misplaced) base.warn(`${name} ${misplaced.problem}. ${misplaced.fix}`);
    if (readiness.obstacle)
      base.warn(
        `${name} is not ready: ${readiness.obstacle}. Go to ${oneLine(pane.address)} to see to it; its mail waits until then.${readiness.screen ? `\n${quote(readiness.screen)}` : ''}`,
      );
    return { ready: readiness.isReady, obstacle: readiness.obstacle ?? null };
  } finally {
    claim?.release();
  }
}
