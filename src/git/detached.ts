import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { closeSync, fstatSync, openSync, readSync, unlinkSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { PRIVATE_FILE } from '../system/files.js';
import { randomId } from '../system/random.js';
import { MINUTE } from '../system/time.js';
import { withoutGitLocation } from './environment.js';

const OUTPUT_KEPT = 3000;

export interface Failure {
  /** The end of it. */
  output: string;
  wasKilled: boolean;
}

/**
 * Runs a git command that changes many files, so that it finishes even if this process or its group is killed.
 * Undefined if it succeeds.
 */
export async function runDetached(
  folder: string,
  env: NodeJS.ProcessEnv,
  args: string[],
  onStart?: (pid: number) => void,
): Promise<Failure | undefined> {
  // Not a pipe, which would kill git as soon as it had no reader.
  const log = join(tmpdir(), `agentmail-git-${randomId()}`);
  const fd = openSync(log, 'wx+', PRIVATE_FILE);
  try {
    unlinkSync(log);
    const child = spawn('git', ['-C', folder, ...args], {
      env: withoutGitLocation(env),
      detached: true,
      stdio: ['ignore', fd, fd],
      timeout: 30 * MINUTE,
    });
    const exit = once(child, 'exit');
    if (child.pid) onStart?.(child.pid);
    const [code, signal] = await exit;
    if (code === 0) return undefined;
    const tail = Buffer.alloc(OUTPUT_KEPT);
    const length = readSync(fd, tail, 0, OUTPUT_KEPT, Math.max(0, fstatSync(fd).size - OUTPUT_KEPT));
    const output = tail.toString('utf8', 0, length).trim() || (signal ? `killed by ${signal}` : `exit ${code}`);
    return { output, wasKilled: signal !== null };
  } finally {
    closeSync(fd);
  }
}

/** Arguments for git. The user's settings for merges were for making the commit, and have no say here. */
export const fastForward = (branch: string, commit: string): string[] => [
  ...(branch.includes('=') ? [] : ['-c', `branch.${branch}.mergeOptions=`]),
  ...['merge', '-q', '--ff-only', '--no-autostash', '--no-overwrite-ignore', '--no-verify-signatures', commit],
];
