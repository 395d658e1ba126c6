// Kills and pauses at the one moment that chance rarely finds: `receive --all` marks lines that `cleanup` has copied.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdirSync, readdirSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep, setImmediate as tick } from 'node:timers/promises';

const MESSAGES = 3000;
const TEXT = 'x'.repeat(4000);
/** More than the reader can print before its pipe is full. */
const COPIED_BYTES = 2 * 1024 * 1024;

/** What happens once the reader has marked lines behind the paused cleanup's back. The reader is killed after each. */
export const ENDINGS = {
  'the cleanup ends': ({ cleanup }) => cleanup.kill('SIGCONT'),
  'the cleanup ends while the reader is paused': ({ cleanup, reader }) =>
    reader.kill('SIGSTOP') && cleanup.kill('SIGCONT'),
  'the cleanup is killed': ({ cleanup }) => cleanup.kill('SIGKILL'),
};

function draftSize(store) {
  try {
    const markers = readdirSync(join(store, 'locks')).filter((name) => name.includes('.replace.'));
    return Math.max(0, ...markers.map((name) => statSync(join(store, 'locks', name, 'draft')).size));
  } catch {
    return 0;
  }
}

/** It prints only while somebody waits in `printed`. */
function startReader(sandbox, pane) {
  const child = spawn(sandbox.command, ['receive', '--all'], { ...pane, stdio: ['ignore', 'pipe', 'inherit'] });
  const chunks = child.stdout.setEncoding('utf8')[Symbol.asyncIterator]();
  let output = '';
  const ids = () => Array.from(output.matchAll(/^ID: (\w+)\n\n> x+\n/gm), ([, id]) => id);
  async function printed(count) {
    while (output.length < count * TEXT.length) {
      const { value, done } = await chunks.next();
      if (done) break;
      output += value;
    }
    return ids();
  }
  return { child, printed };
}

/** Returns the ids that were sent, and those that the killed reader and the next one printed. It tries until it hits. */
export async function aimAtRewrite(sandbox, pane, ending, round = 0) {
  const sent = Array.from({ length: MESSAGES }, (_, index) => `r${round}m${index}`);
  const record = (id) => ({
    id,
    from: 'work:from.0',
    to: 'work:aimed.0',
    message: TEXT,
    read_flag: false,
    created_at: '2020-01-01T00:00:00Z',
  });
  mkdirSync(join(sandbox.store, 'mailboxes'), { recursive: true });
  for (let attempt = 0; attempt < 20; attempt++) {
    writeFileSync(
      join(sandbox.store, 'mailboxes/work%3Aaimed%2E0.jsonl'),
      sent.map((id) => `${JSON.stringify(record(id))}\n`).join(''),
    );
    const { child: reader, printed } = startReader(sandbox, pane);
    await printed(20);
    const cleanup = spawn(sandbox.command, ['cleanup'], { ...pane, stdio: 'ignore' });
    const cleaned = once(cleanup, 'exit');
    try {
      while (cleanup.exitCode === null && draftSize(sandbox.store) < COPIED_BYTES) await tick();
      cleanup.kill('SIGSTOP');
      await sleep(20);
      if (draftSize(sandbox.store) === 0) continue;
      await printed(200);
      ENDINGS[ending]({ cleanup, reader });
      await cleaned;
      reader.kill('SIGKILL');
      const beforeKill = await printed(Infinity);
      return { sent, beforeKill, afterKill: await startReader(sandbox, pane).printed(Infinity) };
    } finally {
      for (const child of [cleanup, reader]) child.kill('SIGKILL');
      await Promise.all([cleaned, printed(Infinity)]);
    }
  }
  throw new Error('the cleanup was never caught while copying');
}
