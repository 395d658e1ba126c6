// A project's files in the user's own folder, where neither a checkout nor a sandboxed agent can write.

import { join } from 'node:path';
import type { Store } from './layout.js';
import { projectKey } from './project.js';
import { userStore } from './workspace.js';

export const secretsFolder = (env: NodeJS.ProcessEnv): string => join(userStore(env).root, 'secrets');

/** The screens that `learn` has been shown, until it has them all. */
export const lessonsFolder = (env: NodeJS.ProcessEnv): string => join(userStore(env).root, 'learning');

export interface UserFiles {
  /** The hub's address and login. */
  hubSettings: string;
  /** A folder with each trusted host's key. */
  trust: string;
  /** The mailman's notify command. */
  notify: string;
  /** A folder with the commands that `up` and the driver may run. */
  team: string;
}

/** The store must exist before one is written, since their names are fixed when it is made. */
export function userFilesOf({ store, env }: { store: Store; env: NodeJS.ProcessEnv }): UserFiles {
  const key = projectKey(store);
  return {
    hubSettings: join(secretsFolder(env), `${key}.json`),
    trust: join(secretsFolder(env), `${key}.trust`),
    notify: join(userStore(env).root, 'notify', key),
    team: join(userStore(env).root, 'teams', key),
  };
}
