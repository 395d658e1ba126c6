// git's own lock on a checkout, which `git switch` holds for as long as it writes files.

import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { ownGitFolder } from '../store/repository.js';

const lockPath = (checkout: string, name: string): string => join(ownGitFolder(checkout), `${name}.lock`);

/** The lock that shows a git command to be at work in the checkout, if there is one. */
export const lockIn = (checkout: string): string | undefined =>
  ['index', 'HEAD'].map((name) => lockPath(checkout, name)).find((path) => existsSync(path));

/** It removes the lock when its stdin closes, which happens however the process that started it ends. */
const HOLDER = `set -C; true > "$0" || exit; trap 'rm -f "$0"' EXIT; trap exit HUP TERM PIPE; echo; read -r _`;

/** Undefined, and `work` is not run, if a git command is at work in one of the checkouts. */
export async function whileIndexesLocked<T>(checkouts: string[], work: () => Promise<T>): Promise<T | undefined> {
  const [checkout, ...others] = checkouts;
  if (checkout === undefined) return work();
  const holder = spawn('/bin/sh', ['-c', HOLDER, lockPath(checkout, 'index')], {
    detached: true,
    stdio: ['pipe', 'pipe', 'ignore'],
  });
  const ended = once(holder, 'exit');
  try {
    const isHeld = await Promise.race([once(holder.stdout, 'data').then(() => true), ended.then(() => false)]);
    return isHeld && !existsSync(lockPath(checkout, 'HEAD')) ? await whileIndexesLocked(others, work) : undefined;
  } finally {
    holder.stdin.on('error', () => {}).end();
    await ended;
  }
}
