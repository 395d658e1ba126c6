import { existsSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { AgentmailError, codeOf } from '../errors.js';
import { findWorkingTree, repositoryOf } from '../store/repository.js';
import { canonicalPath } from '../system/files.js';
import { ownChanges, unfurnish } from './furnishings.js';
import { branchOf, commitsBetween, type Git, gitIn, headOf } from './git.js';

export interface Worktree {
  path: string;
  branch: string;
}

export const branchFor = (name: string): string => `agentmail/${name}`;

/** The folder that has the agent's branch checked out, whether or not it still exists. */
async function checkoutOf(git: Git, name: string): Promise<string | undefined> {
  const blocks = ((await git.ask('worktree', 'list', '--porcelain')) ?? '').split('\n\n');
  const block = blocks.find((each) => each.split('\n').includes(`branch refs/heads/${branchFor(name)}`));
  return block && /^worktree (.*)/.exec(block)?.[1];
}

const isMadeFor = (path: string, name: string): boolean => path.endsWith(`.worktrees/${name}`);

/** The one that `spawn` made for this name, if it is still there. */
export async function findWorktree(folder: string, name: string, env: NodeJS.ProcessEnv): Promise<string | undefined> {
  const path = await checkoutOf(gitIn(folder, env), name);
  return path && isMadeFor(path, name) && existsSync(path) ? path : undefined;
}

/** All that `spawn` has made for this repository: its worktrees, their branches and the folder that they go in. */
export async function spawnedWorktrees(
  tree: string,
  env: NodeJS.ProcessEnv,
): Promise<{ trees: string[]; branches: string[]; folder: string }> {
  const git = gitIn(tree, env);
  const folder = dirname(await placeFor(tree, 'name', env));
  const listing = (await git.ask('worktree', 'list', '--porcelain')) ?? '';
  const paths = Array.from(listing.matchAll(/^worktree (.*)$/gm), ([, path = '']) => path);
  const refs = (await git.ask('for-each-ref', '--format=%(refname:lstrip=2)', `refs/heads/${branchFor('')}`)) ?? '';
  // In a copy of the project, git still lists the original's.
  const trees = paths.filter((path) => dirname(path) === folder && existsSync(join(path, '.git')));
  return { trees, branches: refs.split('\n').filter(Boolean), folder };
}

/** Beside the repository, or a submodule's outermost one, where neither `git clean` nor the project's tools will find it. */
async function placeFor(tree: string, name: string, env: NodeJS.ProcessEnv): Promise<string> {
  const { mainTree, gitFolder } = repositoryOf(tree);
  const main = canonicalPath(mainTree ?? gitFolder);
  let outer = main;
  for (
    let above: string | undefined = main;
    above;
    above = await gitIn(outer, env).ask('rev-parse', '--show-superproject-working-tree')
  )
    outer = above;
  return join(dirname(outer), `${basename(outer)}${main.slice(outer.length).replaceAll('/', '.')}.worktrees`, name);
}

/** On the branch `agentmail/<name>`. One left by an earlier agent of that name is used again. */
export async function ensureWorktree(
  folder: string,
  name: string,
  env: NodeJS.ProcessEnv,
): Promise<Worktree & { source: string }> {
  const [git, source, branch] = [gitIn(folder, env), findWorkingTree(folder), branchFor(name)];
  if (!source || !(await headOf(git)))
    throw new AgentmailError(
      'git_failed',
      `${folder} has no git commit to start from`,
      '--worktree needs git, and a repository with a commit.',
    );
  const checkout = await checkoutOf(git, name);
  if (checkout && !isMadeFor(checkout, name)) {
    const hint = `Check another branch out there, or choose another name than ${name}.`;
    throw new AgentmailError('git_failed', `the branch ${branch} is already checked out at ${checkout}`, hint);
  }
  const path = checkout ?? (await placeFor(source, name, env));
  if (existsSync(join(path, '.git'))) return { path, branch: (await branchOf(gitIn(path, env))) ?? branch, source };
  await git.ask('worktree', 'remove', path);
  const hasBranch = (await git.ask('show-ref', '--verify', '-q', `refs/heads/${branch}`)) !== undefined;
  await git
    .run('worktree', 'add', ...(hasBranch ? [path, branch] : ['--no-track', '-b', branch, path, 'HEAD']))
    .catch((error: Error) => {
      if (codeOf(error) !== 'git_failed') throw error;
      const hint = existsSync(path)
        ? `Move ${path} away, or choose another name.`
        : `Check that git can make the branch ${branch}, and the folder ${path}.`;
      throw new AgentmailError('git_failed', error.message, hint);
    });
  return { path, branch, source };
}

/** Brings it up to the folder's HEAD if it has no work of its own. Returns how many commits behind it then is. */
export async function catchUpWorktree(path: string, folder: string, env: NodeJS.ProcessEnv): Promise<number> {
  const [git, head] = [gitIn(path, env), await headOf(gitIn(folder, env))];
  const behind = head ? await commitsBetween(git, 'HEAD', head) : 0;
  if (!head || behind === 0) return 0;
  if ((await commitsBetween(git, head, 'HEAD')) > 0 || (await ownChanges(path, env)).length > 0) return behind;
  if ((await git.ask('merge', '--ff-only', '-q', head)) !== undefined) return 0;
  // One of the files that were copied in has been committed since.
  await unfurnish(path, env);
  return (await git.ask('merge', '--ff-only', '-q', head)) === undefined ? behind : 0;
}

/** Removes it only if its branch holds everything that its agent put in it. Otherwise returns why it stays. */
export async function removeWorktree(path: string, env: NodeJS.ProcessEnv): Promise<string | undefined> {
  if (!existsSync(path)) return undefined;
  const git = gitIn(path, env);
  const changes = await ownChanges(path, env, { withIgnored: true }).catch(() => undefined);
  if (!changes) return 'git cannot read it';
  if (changes.some(({ code }) => code !== '!!')) return 'it has uncommitted changes';
  // `git worktree remove` would delete these without a word.
  if (changes.length > 0) return 'it has files that git ignores';
  if (!(await branchOf(git))) return 'it is on no branch';
  await unfurnish(path, env);
  return git.run('worktree', 'remove', path).then(
    () => undefined,
    (error: Error) => error.message,
  );
}
