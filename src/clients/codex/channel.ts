import { basename } from 'node:path';
import type { Channel } from '../client.js';
import { codexHome } from './daemon.js';
import { openThreads } from './threads.js';

export const channel: Channel = {
  isSlow: true,
  // After Esc its queue waits for a typed prompt, and would then wake it a second time.
  announce: ({ raw, event, env }) =>
    event === 'interrupt' || typeof raw.session_id !== 'string'
      ? undefined
      : { thread: raw.session_id, home: codexHome(env) },
  // After /new or /resume the queue would wake a thread that has been left.
  isOpen: ({ thread }, screenText, pid) =>
    openThreads(pid)?.every(({ id, isHelper }) => isHelper || id === thread) ?? screenText === '',
  async send({ thread, home }, text, [program = '', script = '']) {
    const { execFile } = await import('node:child_process');
    const launcher = basename(program).startsWith('codex') ? [] : [script];
    const args = [...launcher, 'queue', '--disable', 'daemon_auto_start', `--thread=${thread}`, `--message=${text}`];
    const env = { PATH: process.env.PATH, HOME: process.env.HOME, CODEX_HOME: String(home) };
    await new Promise<void>((resolve, reject) => {
      execFile(program, args, { env, timeout: 10_000 }, (error) => (error ? reject(error) : resolve()));
    });
  },
};
