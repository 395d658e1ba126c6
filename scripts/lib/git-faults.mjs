// The git commands that delete or write `.agentmail`, run while the soak's senders and readers are at work.
import { execFile } from 'node:child_process';
import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';

export const PLANTED_ID = 'planted1';
const IDENTITY = ['-c', 'user.name=Soak', '-c', 'user.email=soak@example.com'];

/** Gives the repository a branch that tracks a mailbox of the window `to`. It must come before agentmail's first use. */
export function plantBranch(sandbox) {
  const git = (...args) => sandbox.git(sandbox.repo, ...args);
  git('checkout', '-b', 'home');
  git('commit', '--allow-empty', '-m', 'first');
  git('checkout', '-b', 'tracking');
  const mailboxes = join(sandbox.repo, '.agentmail/mailboxes');
  mkdirSync(mailboxes, { recursive: true });
  const record = { id: PLANTED_ID, from: 'human', to: 'work:to.0', message: 'planted', read_flag: false };
  writeFileSync(join(mailboxes, 'work%3Ato%2E0.jsonl'), `${JSON.stringify(record)}\n`);
  git('add', '-f', '.');
  git('commit', '-m', 'a mailbox');
  git('checkout', 'home');
}

/** Each is a series of commands, with a rest between them. */
export const GIT_FAULTS = [
  [['clean', '-xffd']],
  [
    ['stash', '--all'],
    ['stash', 'pop'],
  ],
  [
    ['checkout', '-f', 'tracking'],
    ['checkout', '-f', 'home'],
  ],
];

/** Returns how many of its commands git failed. */
export async function runGitFault({ repo, env }, commands, rest) {
  writeFileSync(join(repo, 'litter'), 'for git to delete or stash');
  let failures = 0;
  for (const args of commands) {
    const error = await new Promise((resolve) => execFile('git', [...IDENTITY, ...args], { cwd: repo, env }, resolve));
    if (error) failures++;
    await sleep(rest);
  }
  return failures;
}
