// `npm run soak -- [--messages N] [--seed N]`: senders, readers and cleanup on one mailbox, under kills, pauses and
// damage. The seed fixes the texts and the faults' order; the system's scheduling still varies.
import { fork, spawn } from 'node:child_process';
import { once } from 'node:events';
import { appendFileSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { parseArgs } from 'node:util';
import { inSandbox, PROJECT } from './lib/sandbox.mjs';
import { seeded, textFor } from './lib/soak-texts.mjs';

const SENDERS = 8;
const READERS = 4;
/** Longer than a lock takes to go stale. */
const PAUSE = 2500;

const { values } = parseArgs({
  options: { messages: { type: 'string', default: '20000' }, seed: { type: 'string', default: '1' } },
});
const [messages, seed] = [Number(values.messages), Number(values.seed)];
if (!(Number.isInteger(messages) && messages > 0 && Number.isInteger(seed))) {
  console.error('error: --messages takes a whole number above 0, and --seed a whole number');
  process.exit(1);
}
const deadline = Date.now() + 60_000 + messages * 50;

async function soak(sandbox) {
  const random = seeded(seed);
  const pick = (items) => items[Math.floor(random() * items.length)];
  const [from, to] = [sandbox.window('from'), sandbox.window('to')];
  const journal = join(sandbox.root, 'journal');
  writeFileSync(journal, '');
  const faults = { kills: 0, pauses: 0, damaged: 0 };
  const running = new Set();
  const killed = new Set();
  let acknowledged = 0;
  let serial = 0;
  let stopping = false;
  const isSending = () => acknowledged < messages && Date.now() < deadline && !stopping;

  async function supervise(child) {
    running.add(child);
    const [code, signal] = await once(child, 'exit');
    running.delete(child);
    if (signal === 'SIGKILL') killed.add(String(child.pid));
    else if (code !== 0) throw new Error(`${child.spawnargs.slice(1).join(' ')} exited with ${code ?? signal}`);
  }
  const worker = (pane, role) =>
    fork(join(PROJECT, 'scripts/lib/soak-worker.mjs'), [role, journal, `${seed}.${serial++}`], {
      cwd: sandbox.repo,
      env: pane.env,
    }).on('message', () => acknowledged++);
  const command = (...args) => spawn(sandbox.command, args, { cwd: sandbox.repo, env: to.env, stdio: 'ignore' });
  async function keepRunning(start) {
    while (isSending()) await supervise(start());
  }

  async function injectFaults() {
    const paused = [];
    for (await sleep(300); isSending(); await sleep(50 + random() * 300)) {
      const [roll, victim] = [random(), pick([...running])];
      if (roll < 0.6) {
        faults.kills += Number(victim?.kill('SIGKILL') ?? 0);
      } else if (roll < 0.8) {
        faults.pauses += Number(victim?.kill('SIGSTOP') ?? 0);
        paused.push(sleep(PAUSE).then(() => victim?.kill('SIGCONT')));
      } else if (acknowledged > 0) {
        const file = pick(['mailboxes/work%3Ato%2E0.jsonl', 'recipients.jsonl']);
        appendFileSync(join(sandbox.store, file), pick(['{"id":"torn","fro', 'not json\n']));
        faults.damaged++;
      }
    }
    await Promise.all(paused);
    for (const child of running) if (child.connected) child.send('stop', () => {});
  }

  try {
    await Promise.all([
      ...Array.from({ length: SENDERS }, () => keepRunning(() => worker(from, 'send'))),
      ...Array.from({ length: READERS }, () => keepRunning(() => worker(to, 'receive'))),
      keepRunning(() => command('cleanup', '--delivered-hours', '0')),
      keepRunning(() => command('status', pick(['ready', 'work']))),
      injectFaults(),
    ]);
    await supervise(worker(to, 'drain'));
  } finally {
    stopping = true;
    for (const child of running) child.kill('SIGKILL');
  }
  return { ...tally(readFileSync(journal, 'utf8'), killed), faults };
}

/** A message may come again only if it was the last thing that a killed reader was given. */
function tally(journal, killed) {
  const sent = new Set();
  const deliveries = new Map();
  const lastOf = new Map();
  let garbled = 0;
  for (const line of journal.split('\n').filter(Boolean)) {
    const [event, pid, id, label, length] = line.split(' ');
    if (event === 'sent') sent.add(id);
    if (event !== 'received') continue;
    deliveries.set(id, (deliveries.get(id) ?? 0) + 1);
    lastOf.set(pid, id);
    if (textFor(label).length !== Number(length)) garbled++;
  }
  const excuses = [...killed].map((pid) => lastOf.get(pid));
  let doubled = 0;
  let repeated = 0;
  for (const [id, count] of deliveries) {
    const excused = count > 1 ? Math.min(count - 1, excuses.filter((other) => other === id).length) : 0;
    repeated += excused;
    doubled += count - 1 - excused;
  }
  const received = [...sent].filter((id) => deliveries.has(id)).length;
  return { sent: sent.size, received, lost: sent.size - received, doubled, garbled, repeated };
}

const startedAt = Date.now();
const { sent, received, lost, doubled, garbled, repeated, faults } = await inSandbox(soak);
console.log(`sent ${sent}, received ${received}, lost ${lost}, doubled ${doubled}, garbled ${garbled}`);
console.log(
  `seed ${seed}, ${Math.round((Date.now() - startedAt) / 1000)} s: ${faults.kills} kills, ${faults.pauses} pauses, ` +
    `${faults.damaged} damaged lines; ${repeated} repeated because their reader was killed`,
);
if (sent < messages) console.error(`error: only ${sent} of ${messages} messages were sent in time`);
process.exitCode = lost + doubled + garbled > 0 || sent < messages ? 1 : 0;
