import { AgentmailError } from '../errors.js';
import { MINUTE } from '../system/time.js';

export interface Git {
  /** Its output, less the last line end. Undefined when it fails. */
  ask(...args: string[]): Promise<string | undefined>;
  /** The same, but a failure is an error. */
  run(...args: string[]): Promise<string>;
  /** For a command whose output is separated by NULs. */
  list(...args: string[]): Promise<string[]>;
}

/** A git hook that runs agentmail has these, and they would overrule the folder. */
export const GIT_LOCATION = /^GIT_(DIR|WORK_TREE|INDEX_FILE|COMMON_DIR|PREFIX)$/;

export function gitIn(folder: string, givenEnv: NodeJS.ProcessEnv, location: NodeJS.ProcessEnv = {}): Git {
  const env = {
    ...Object.fromEntries(Object.entries(givenEnv).filter(([name]) => !GIT_LOCATION.test(name))),
    ...location,
  };
  const attempt = async (args: string[]): Promise<{ stdout: string; problem: string | undefined }> => {
    const { execa } = await import('execa');
    const options = { env, extendEnv: false, reject: false, stdin: 'ignore', timeout: 5 * MINUTE } as const;
    const {
      stdout = '',
      stderr = '',
      failed,
      shortMessage,
    } = await execa('git', ['--no-optional-locks', '-C', folder, ...args], options);
    const lines = stderr.trim().split('\n');
    return {
      stdout,
      problem: failed
        ? (lines.find((line) => /^(fatal|error):/.test(line)) ?? (lines.at(-1) || shortMessage))
        : undefined,
    };
  };
  const run = async (...args: string[]): Promise<string> => {
    const { stdout, problem } = await attempt(args);
    if (problem === undefined) return stdout;
    throw new AgentmailError('git_failed', `git ${args[0]} failed: ${problem}`);
  };
  return {
    run,
    ask: (...args) => attempt(args).then(({ stdout, problem }) => (problem === undefined ? stdout : undefined)),
    list: (...args) => run(...args).then((output) => output.split('\0').filter(Boolean)),
  };
}

export interface Change {
  /** git's two letters, such as ` M`, `??` or `!!`. */
  code: string;
  path: string;
}

export async function changesIn(git: Git, ...flags: string[]): Promise<Change[]> {
  const entries = await git.list('status', '--porcelain', '-z', '--no-renames', '--untracked-files=normal', ...flags);
  return entries.map((entry) => ({ code: entry.slice(0, 2), path: entry.slice(3) }));
}

export const headOf = (git: Git): Promise<string | undefined> => git.ask('rev-parse', '--verify', '-q', 'HEAD');
export const branchOf = (git: Git): Promise<string | undefined> => git.ask('symbolic-ref', '--short', '-q', 'HEAD');

/** How many commits `to` has that `from` lacks. */
export const commitsBetween = async (git: Git, from: string, to: string): Promise<number> =>
  Number(await git.run('rev-list', '--count', `${from}..${to}`));
