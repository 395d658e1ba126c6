import type { PartyRef } from '../agents/ownership.js';
import { inheritedEnv } from './environment.js';
import type { Launch } from './launches.js';
import type { ReadyOptions } from './ready.js';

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

export const variablesFor = ({ variables, name }: SpawnRequest, env: NodeJS.ProcessEnv): Record<string, string> => ({
  ...inheritedEnv(env),
  ...variables,
  AGENTMAIL_NAME: name,
});
