// The folder or the worktree in which a new agent will work.

import type { Context } from '../agents/context.js';
import { AgentmailError } from '../errors.js';
import { readManifest } from '../git/manifest.js';
import { copyIntoWorktree, PREPARE_SECONDS, recordPreparation } from '../git/populate.js';
import { ensureAgentWorktree } from '../git/worktrees.js';
import { quote } from '../text/printable.js';
import { readableOutput } from '../text/terminal-output.js';
import { type SpawnRequest, variablesFor } from './request.js';

export interface Place {
  worktree: string | null;
  branch: string | null;
  /** How many of the spawner's commits its branch lacks. */
  behind: number;
}

export async function preparePlace(context: Context, request: SpawnRequest): Promise<Place> {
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
  await copyIntoWorktree(context, source, path);
  if (prepare && !(isReturning && readManifest(path).prepared === prepare))
    await recordPreparation(path, env, prepare, () => runPreparation(request, path, env));
  return { worktree: path, branch, behind };
}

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
