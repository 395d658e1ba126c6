// What the driver may run and merge with nobody watching.

import { basename, join, relative } from 'node:path';
import { AgentmailError } from '../errors.js';
import { settingsPaths } from '../git/client-files.js';
import { entriesOf, LINK_MODE } from '../git/entries.js';
import { type Git, hooksFolderOf } from '../git/git.js';
import { preview } from '../mail/format.js';
import { alternativesOf } from '../reservations/overlap.js';
import { canonicalPath, isWithin, listFolder } from '../system/files.js';
import { physicalPath } from '../system/user-files.js';
import type { Task } from '../tasks/task.js';
import { isDriven } from '../tasks/task-state.js';
import { commandByHand } from '../tasks/wording.js';
import type { ApprovedTeam } from './approved.js';
import { TEAM_FILE } from './file.js';

/** The command that prepares the worktree for this task's checks, if the file names one for its agent. */
export function preparationFor({ preparations }: ApprovedTeam, task: Task): string | undefined {
  const name = basename(task.tree ?? '');
  return Object.hasOwn(preparations, name) ? preparations[name] : undefined;
}

/** Throws if the task names a command that the person has not approved. */
export function requireApprovedCommands(approved: ApprovedTeam, task: Task, prepare: string | undefined): void {
  const hasTeamsChecks =
    isDriven(task) &&
    JSON.stringify(task.checks) === JSON.stringify(approved.checks) &&
    Object.keys(task.variables).length === 0;
  if (hasTeamsChecks && (prepare === undefined || Object.values(approved.preparations).includes(prepare))) return;

  const what = hasTeamsChecks ? `is prepared with \`${preview(prepare ?? '', 80)}\`, which is` : 'has checks that are';
  const next = commandByHand(task);
  throw new AgentmailError(
    'not_allowed',
    `task ${task.id} ${what} not in ${TEAM_FILE}`,
    `To run that yourself: \`${next}\`.`,
    next,
  );
}

const AGENTMAIL_FILES = [`/${TEAM_FILE}`, '/.agentmailignore', '/.worktreeinclude'];
const HOOK_FILES = [
  '.husky',
  '.huskyrc*',
  '.githooks',
  '.pre-commit-config.y*ml',
  '{,.}lefthook*',
  '.overcommit.yml',
  '{,.}simple-git-hooks.*',
];
const CI_FILES = [
  '/.{github,gitea,forgejo}/{workflows,actions}',
  '/.{gitlab,circleci,buildkite,ci,semaphore,woodpecker,teamcity,tekton}',
  '{.gitlab-ci,.travis,.drone,.woodpecker,.cirrus,.appveyor,appveyor,azure-pipelines,bitbucket-pipelines,cloudbuild,buildspec}.y*ml',
  'Jenkinsfile',
];

/** As in .gitignore, a pattern with no slash before its end holds in every folder, and a folder stands for all in it. */
function pathspecsOf(pattern: string): string[] {
  return alternativesOf(pattern.trim().replace(/\/+$/, '')).flatMap((each) => {
    const glob = each.includes('/') ? each.replace(/^\.?\//, '') : `**/${each}`;
    // On some disks any case of a name is that file.
    return [glob, `${glob}/**`].map((path) => `:(top,glob,icase)${path}`);
  });
}

/** Returns a function that gives the files changed between two trees which only the person may approve. */
export function protectedFilesOf(
  folder: string,
  env: NodeJS.ProcessEnv,
  { protect = [], real_path }: ApprovedTeam,
): (git: Git, from: string, to: string) => Promise<string[]> {
  const settings = settingsPaths(folder, env).map((path) => `**/${path}`);
  const named = [...AGENTMAIL_FILES, ...HOOK_FILES, ...CI_FILES, ...settings, ...protect].flatMap(pathspecsOf);
  const changedIn = (git: Git, from: string, to: string, pathspecs: string[]): Promise<string[]> =>
    git.list('diff-tree', '-r', '-z', '--name-only', '--no-renames', from, to, '--', ...pathspecs);
  return async (git, from, to) => {
    const root = canonicalPath(folder);
    const hooks = await hooksFolderOf(root, env);
    // A protected file may be a link, and then the file that it leads to is what counts.
    const links = (await entriesOf(git, from)).filter(({ mode }) => mode === LINK_MODE).map(({ path }) => path);
    const nothing = links.length > 0 && (await git.run('hash-object', '-t', 'tree', '/dev/null'));
    const guarded = new Set(nothing ? await changedIn(git, nothing, from, named) : []);
    const places = [
      ...[real_path, ...links.filter((path) => guarded.has(path))].map((path) => join(root, path)),
      ...[hooks, ...listFolder(hooks).map((name) => join(hooks, name))],
    ];
    const literal = places
      .map((path) => physicalPath(path))
      .filter((path) => isWithin(path, root))
      .map((path) => `:(top,literal,icase)${relative(root, path)}`);
    return changedIn(git, from, to, [...named, ...literal]);
  };
}
