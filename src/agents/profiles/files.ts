// Profiles are files in the user's own configuration folder, and nowhere that a repository can fill.

import { statSync } from 'node:fs';
import { isAbsolute, join } from 'node:path';
import { AgentmailError, explain, invalidArgument } from '../../errors.js';
import { runningMailman } from '../../store/records/mailman.js';
import { memoise } from '../../system/caches.js';
import {
  bestEffort,
  canonicalPath,
  homeFolder,
  isWithin,
  listFolder,
  readIfPresent,
  removeFile,
  replaceFile,
  statIfPresent,
} from '../../system/files.js';
import { processes } from '../../system/processes.js';
import { physicalPath, replaceUserFile } from '../../system/user-files.js';
import { digest } from '../../text/digest.js';
import { oneLine } from '../../text/printable.js';
import type { Context } from '../context.js';
import { isLearnable } from '../programs.js';
import { type Profile, parseProfile } from './profile.js';

export type ProfileScope = Pick<Context, 'env' | 'root' | 'mainRoot'>;

const LARGEST_FILE_KB = 16;

/** A home that is itself a repository is still the user's. The system says where that is, since a project can set HOME. */
function isInProject({ root, mainRoot }: ProfileScope, path: string): boolean {
  const holds = (folder: string, inner: string): boolean => isWithin(`${canonicalPath(inner)}/`, folder);
  const isHome = (folder: string): boolean =>
    bestEffort(() => holds(folder, process.getBuiltinModule('node:os').userInfo().homedir)) ?? false;
  return [root, mainRoot].some((folder) => folder && holds(canonicalPath(folder), path) && !isHome(folder));
}

export function profilesFolder(scope: ProfileScope): string {
  const named = scope.env.XDG_CONFIG_HOME;
  const isUsable = named && isAbsolute(named) && !isInProject(scope, named);
  return join(isUsable ? named : join(homeFolder(scope.env), '.config'), 'agentmail', 'profiles');
}

const pathOf = (scope: ProfileScope, program: string): string => join(profilesFolder(scope), `${program}.json`);

const isForeign = (scope: ProfileScope, path: string): boolean =>
  !isAbsolute(path) || isInProject(scope, physicalPath(path));

function readProfile(scope: ProfileScope, program: string): Profile {
  const path = pathOf(scope, program);
  if (isForeign(scope, path)) throw new AgentmailError('foreign_file', 'it lies inside the project');
  if (statSync(path).size > LARGEST_FILE_KB * 1024)
    throw new AgentmailError('invalid_config', `it is larger than ${LARGEST_FILE_KB} KB`);
  return parseProfile(readIfPresent(path) ?? '', program);
}

export type ProfileFinder = (program: string | undefined) => Profile | undefined;

/** For one look at the panes, so that a new profile counts at once. One that is not valid counts as none. */
export function profileFinder(scope: ProfileScope): ProfileFinder {
  const find = memoise((program: string) =>
    bestEffort(() => statIfPresent(pathOf(scope, program)) && readProfile(scope, program)),
  );
  return (program) => (program !== undefined && isLearnable(program) ? find(program) : undefined);
}

/** The running mailman may have been started with another configuration folder, and its profiles are what count. */
export function withMailmansProfiles<T extends Context>(context: T): T {
  const pid = runningMailman(context.store);
  const HOME = pid && processes.variables(pid).HOME;
  if (!HOME) return context;
  return { ...context, env: { ...context.env, HOME, XDG_CONFIG_HOME: processes.variables(pid).XDG_CONFIG_HOME } };
}

/** Where the running mailman reads its profiles, if that is not where this process keeps them. */
export function otherFolderOfMailman(context: Context): string | undefined {
  const folder = profilesFolder(withMailmansProfiles(context));
  return folder === profilesFolder(context) ? undefined : folder;
}

export interface ProfileFile {
  program: string;
  path: string;
  /** Why it is ignored. */
  problem: string | null;
}

export function listProfiles(scope: ProfileScope): ProfileFile[] {
  const names = listFolder(profilesFolder(scope)).filter((name) => name.endsWith('.json'));
  return names.sort().map((name) => {
    const program = name.slice(0, -'.json'.length);
    const path = pathOf(scope, program);
    try {
      readProfile(scope, program);
      return { program, path, problem: null };
    } catch (error) {
      return { program, path, problem: explain(error, 'read it').message };
    }
  });
}

/** Returns its path. An earlier one is kept beside it, since it may have signs that were added by hand. */
export function saveProfile(scope: ProfileScope & Pick<Context, 'warn'>, profile: Profile): string {
  const path = pathOf(scope, profile.program);
  if (isForeign(scope, path))
    throw new AgentmailError(
      'foreign_file',
      `${oneLine(path)} lies inside the project, where a profile is ignored`,
      'Set XDG_CONFIG_HOME to a folder outside it.',
    );
  const text = `${JSON.stringify(profile, null, 2)}\n`;
  const earlier = readIfPresent(path);
  if (earlier !== undefined && earlier !== text) {
    const backup = `${path}.${digest(earlier).slice(0, 8)}.bak`;
    replaceFile(backup, earlier, 0o644);
    scope.warn(`the earlier profile is kept as ${backup}; copy over any signs that you added to it`);
  }
  replaceUserFile(path, text);
  return path;
}

/** Returns the path that it had. */
export function forgetProfile(scope: ProfileScope, program: string): string {
  const file = listProfiles(scope).find((each) => each.program === program);
  if (!file) throw invalidArgument(`there is no profile '${oneLine(program)}'`, 'See `agentmail learn --list`.');
  removeFile(file.path);
  return file.path;
}
