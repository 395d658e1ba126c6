import { resolve } from 'node:path';
import { AgentmailError } from '../errors.js';
import type { Store } from '../store/layout.js';
import { MINUTE } from '../system/time.js';
import { oneLine, quote } from '../text/printable.js';
import { readableOutput } from '../text/terminal-output.js';
import { withoutGitLocation } from './environment.js';

/** What work on a repository needs of its caller. */
export interface GitScope {
  store: Store;
  env: NodeJS.ProcessEnv;
  warn(message: string): void;
}

export interface Git {
  /** Its output, less the last line end. Undefined when it fails. */
  ask(...args: string[]): Promise<string | undefined>;
  /** The same, but a failure is an error. */
  run(...args: string[]): Promise<string>;
  /** For a command whose output is separated by NULs. */
  list(...args: string[]): Promise<string[]>;
  /** For a command that reads stdin. A list of paths may be too long for its arguments. */
  feed(input: string, ...args: string[]): Promise<string>;
  /** Its output, byte for byte. */
  bytes(...args: string[]): Promise<Buffer>;
  /** The same git, with these variables set too. */
  withVariables(variables: NodeJS.ProcessEnv): Git;
}

const LARGEST_OUTPUT_MB = 100;

export function gitIn(folder: string, givenEnv: NodeJS.ProcessEnv, variables: NodeJS.ProcessEnv = {}): Git {
  const env = { ...withoutGitLocation(givenEnv), ...variables };
  const execute = async (args: string[], input = ''): Promise<Buffer> => {
    const { execa } = await import('execa');
    const result = await execa('git', ['--no-optional-locks', '-C', folder, ...args], {
      env,
      input,
      extendEnv: false,
      reject: false,
      encoding: 'buffer',
      stripFinalNewline: false,
      maxBuffer: LARGEST_OUTPUT_MB * 1e6,
      timeout: 5 * MINUTE,
    });
    if (!result.failed) return Buffer.from(result.stdout);
    const problem = result.isMaxBuffer
      ? `it printed more than ${LARGEST_OUTPUT_MB} MB`
      : reasonIn(Buffer.from(result.stderr ?? []).toString()) || result.shortMessage;
    throw new AgentmailError('git_failed', `git ${args.find((arg) => !arg.startsWith('-'))} failed: ${problem}`);
  };
  const feed = async (input: string, ...args: string[]): Promise<string> =>
    (await execute(args, input)).toString().replace(/\n$/, '');
  return {
    feed,
    run: (...args) => feed('', ...args),
    ask: (...args) => feed('', ...args).catch(() => undefined),
    list: async (...args) => (await execute(args)).toString().split('\0').filter(Boolean),
    bytes: (...args) => execute(args),
    withVariables: (more) => gitIn(folder, givenEnv, { ...variables, ...more }),
  };
}

/** The line of git's output that says why it failed. */
export function reasonIn(output: string): string {
  const lines = output.trim().split('\n');
  return lines.find((line) => /^(fatal|error):/.test(line)) ?? lines.at(-1) ?? '';
}

/** Undefined when there is no such commit. */
export const commitAt = (git: Git, revision: string): Promise<string | undefined> =>
  git.ask('rev-parse', '--verify', '-q', `${revision}^{commit}`);

export const headOf = (git: Git): Promise<string | undefined> => commitAt(git, 'HEAD');

/** By its full name, since a tag may have the same short one. */
export const tipOf = (git: Git, branch: string): Promise<string | undefined> =>
  git.ask('show-ref', '--verify', '--hash', `refs/heads/${branch}`);

export const branchOf = async (git: Git): Promise<string | undefined> =>
  (await git.ask('symbolic-ref', '-q', 'HEAD'))?.replace(/^refs\/heads\//, '');

export const treeOf = (git: Git, commit: string): Promise<string> => git.run('rev-parse', `${commit}^{tree}`);

export const isAncestor = async (git: Git, older: string, newer: string): Promise<boolean> =>
  (await git.ask('merge-base', '--is-ancestor', older, newer)) !== undefined;

/** How many commits `to` has that `from` lacks. */
export const commitsBetween = async (git: Git, from: string, to: string): Promise<number> =>
  Number(await git.run('rev-list', '--count', `${from}..${to}`));

/** `filter` is git's: `A` for what `to` adds, `D` for what it deletes. */
export const filesBetween = (git: Git, from: string, to: string, filter = 'ADMT'): Promise<string[]> =>
  git.list('diff-tree', '-r', '-z', '--name-only', '--no-renames', `--diff-filter=${filter}`, from, to);

/** The folder from which git takes the hooks of this checkout. */
export const hooksFolderOf = async (checkout: string, env: NodeJS.ProcessEnv): Promise<string> =>
  resolve(checkout, await gitIn(checkout, env).run('rev-parse', '--git-path', 'hooks'));

/** Gives these paths the index entries that they have in a commit. The files are not touched. */
export async function resetIndex(git: Git, commit: string, paths: string[]): Promise<void> {
  const fromStdin = ['--pathspec-from-file=-', '--pathspec-file-nul'];
  if (paths.length > 0) await git.feed(paths.join('\0'), '--literal-pathspecs', 'reset', '-q', ...fromStdin, commit);
}

/** For a failure whose reason may be a hook's, and so is shown whole. */
export function gitRefusal(cause: string, output: string, hint: string): AgentmailError {
  return new AgentmailError('git_failed', oneLine(cause), `${quote(readableOutput(output))}\n${hint}`);
}
