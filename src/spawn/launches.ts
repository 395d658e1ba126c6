// How each agent on the roster was started. These hold commands, so they are kept in the user's own folder.

import { join } from 'node:path';
import type { Context } from '../agents/context.js';
import { isLabel } from '../agents/party.js';
import { explain } from '../errors.js';
import { relocator } from '../store/project.js';
import { dropFromRoster } from '../store/records/roster.js';
import { userFilesOf } from '../store/user-state.js';
import { readIfPresent, removeFile, replaceFile } from '../system/files.js';
import { arrayOf, isBoolean, isString, objectOf, optional, parseAs, recordOf } from '../text/shape.js';

export interface Launch {
  name: string;
  command: string[];
  folder: string;
  worktree: boolean;
  prepare?: string | undefined;
  /** For an agent that was spawned by hand: the clients' settings in its environment. */
  variables?: Record<string, string> | undefined;
  /** Set for an agent of the team file: the groups that it had there. */
  file_groups?: string[] | undefined;
}

const launchShape = objectOf<Launch>({
  name: isString,
  command: arrayOf(isString),
  folder: isString,
  worktree: isBoolean,
  prepare: optional(isString),
  variables: optional(recordOf(isString)),
  file_groups: optional(arrayOf(isString)),
});

const pathOf = (context: Context, name: string): string => join(userFilesOf(context).team, 'agents', `${name}.json`);

export function readLaunch(context: Context, name: string): Launch | undefined {
  const launch = isLabel(name) ? parseAs(launchShape, readIfPresent(pathOf(context, name))) : undefined;
  return launch && { ...launch, folder: relocator(context.store)(launch.folder) };
}

export function saveLaunch(context: Context, launch: Launch): void {
  try {
    replaceFile(pathOf(context, launch.name), JSON.stringify(launch));
  } catch (error) {
    context.warn(`\`agentmail up\` will not be able to start ${launch.name} again: ${explain(error).message}`);
  }
}

/** Nothing brings it back after this. True if it was on the roster. */
export function forgetAgent(context: Context, name: string): boolean {
  if (!isLabel(name) || !dropFromRoster(context.store, name)) return false;
  removeFile(pathOf(context, name));
  return true;
}
