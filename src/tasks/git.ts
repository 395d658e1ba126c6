import { existsSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { AgentmailError } from '../errors.js';
import { type Finished, runProgram } from '../system/run-program.js';
import { MINUTE } from '../system/time.js';
import type { Report } from './task.js';

function tryGit(folder: string, env: NodeJS.ProcessEnv, ...args: string[]): Finished {
  return runProgram('git', ['-C', folder, ...args], env, 5 * MINUTE);
}

function git(folder: string, env: NodeJS.ProcessEnv, ...args: string[]): string {
  const { status, stdout, stderr, error } = tryGit(folder, env, ...args);
  if (status === 0) return stdout;
  throw new AgentmailError(
    'git_failed',
    `git ${args[0]} failed: ${stderr.trim().split('\n').at(-1) || error}`,
    '--worktree needs git, and a repository with a commit.',
  );
}

const STATUS = ['--no-optional-locks', 'status', '--porcelain', '--untracked-files=normal'];

export function gitState(folder: string, env: NodeJS.ProcessEnv): Pick<Report, 'commit' | 'dirty'> {
  const [head, status] = [tryGit(folder, env, 'rev-parse', '--verify', '-q', 'HEAD'), tryGit(folder, env, ...STATUS)];
  return {
    commit: head.status === 0 ? head.stdout.trim() : null,
    dirty: status.status === 0 ? status.stdout !== '' : null,
  };
}

/**
 * The agent's worktree, on the branch `agentmail/<name>`. One left by an earlier agent of that name is used again.
 * It lies beside the repository, where neither `git clean` nor the project's own tools will find it.
 */
export function ensureWorktree(folder: string, name: string, env: NodeJS.ProcessEnv): string {
  const listed = [...git(folder, env, 'worktree', 'list', '--porcelain').matchAll(/^worktree (.*)$/gm)].map(
    ([, path = '']) => path,
  );
  const [main = folder] = listed;
  const path = join(dirname(main), `${basename(main)}.worktrees`, name);
  if (listed.includes(path) && existsSync(path)) return path;
  if (listed.includes(path)) git(folder, env, 'worktree', 'remove', path);
  const branch = `agentmail/${name}`;
  const hasBranch = tryGit(folder, env, 'show-ref', '--verify', '-q', `refs/heads/${branch}`).status === 0;
  git(folder, env, 'worktree', 'add', ...(hasBranch ? [path, branch] : ['-b', branch, path, 'HEAD']));
  return path;
}

/** Removes it only if its branch holds everything that is in it. Otherwise returns why it stays. */
export function removeWorktree(path: string, env: NodeJS.ProcessEnv): string | undefined {
  if (!existsSync(path)) return undefined;
  const { status, stdout } = tryGit(path, env, ...STATUS, '--ignored');
  if (status !== 0) return 'git cannot read it';
  if (/^(?!!! )./m.test(stdout)) return 'it has uncommitted changes';
  // `git worktree remove` would delete these without a word.
  if (stdout !== '') return 'it has files that git ignores';
  if (tryGit(path, env, 'symbolic-ref', '-q', 'HEAD').status !== 0) return 'it is on no branch';
  const removal = tryGit(path, env, 'worktree', 'remove', path);
  return removal.status === 0 ? undefined : removal.stderr.trim();
}
