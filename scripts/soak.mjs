// `npm run soak -- [--messages N] [--bulk N] [--seed N] [--against COMMIT] [--hub]`: senders, readers, cleanup and the mailman on one mailbox,
// under kills, pauses, damage and git. The seed fixes the texts and the faults' order; the system's scheduling still varies.

import { execFileSync, spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { appendFileSync, existsSync } from 'node:fs';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { setTimeout as sleep } from 'node:timers/promises';
import { parseArgs } from 'node:util';
import { build } from 'esbuild';
import { aimAtRewrite, ENDINGS } from './lib/aimed-faults.mjs';
import { GIT_FAULTS, PLANTED_ID, plantBranch, runGitFault } from './lib/git-faults.mjs';
import { leanLockfile } from './lib/lean-lockfile.mjs';
import { pluginCode } from './lib/plugin-code.mjs';
import { buildCommit } from './lib/release.mjs';
import { inSandbox, PROJECT } from './lib/sandbox.mjs';
import { seeded, textFor } from './lib/soak-texts.mjs';

const READERS = 4;
/** The mailman keeps a little for each unread message, so the bulk sender waits for the readers. */
const MOST_UNREAD = 3000;
/** Longer than a lock takes to go stale. */
const PAUSE = 2500;
/** However slow the machine is, it fails only if nothing is sent for this long. */
const STALL = 5 * 60_000;
/** What a command says, having changed nothing, when a busy machine makes it wait too long. */
const TOO_SLOW = /stayed locked|no answer within/;
const MAILMAN_ENDED = 'the mailman ended';

/** In a shorter run, the first tenth is over before the heap has reached its working size. */
const ENOUGH_TO_JUDGE_MEMORY = 100_000;
const MOST_GROWTH = 1.2;

const { values } = parseArgs({
  options: {
    against: { type: 'string' },
    bulk: { type: 'string' },
    hub: { type: 'boolean' },
    messages: { type: 'string' },
    seed: { type: 'string', default: '1' },
  },
});
const [messages, seed] = [Number(values.messages ?? (values.hub ? 10_000 : 20_000)), Number(values.seed)];
if (!(Number.isInteger(messages) && messages > 0 && Number.isInteger(seed) && /^[1-9]\d*$/.test(values.bulk ?? '1'))) {
  console.error('error: --messages and --bulk take a whole number above 0, and --seed a whole number');
  process.exit(1);
}
if (values.hub) process.exit((await (await import('./soak-hub.mjs')).soakHub({ messages, seed })) ? 0 : 1);
const senders = values.bulk ? 2 : 8;
const release = values.against && buildCommit(values.against);

async function bundleBulkSender({ root }) {
  const outfile = join(root, 'bulk-sender.cjs');
  const entryPoints = [join(PROJECT, 'scripts/lib/soak-bulk-sender.mjs')];
  await build({
    entryPoints,
    outfile,
    bundle: true,
    platform: 'node',
    define: await pluginCode(),
    plugins: [leanLockfile],
    logLevel: 'error',
  });
  return outfile;
}

async function soak(sandbox) {
  const random = seeded(seed);
  const pick = (items) => items[Math.floor(random() * items.length)];
  plantBranch(sandbox);
  const [from, to] = [sandbox.window('from'), sandbox.window('to')];
  const faults = { aimed: 0, kills: 0, pauses: 0, damaged: 0, git: 0 };
  /** No command may fail, git's included, and the mailman may not end. */
  const failures = [];
  const running = new Set();
  const sent = new Set();
  /** The id of every delivery, and of the last delivery to each reader that was killed. */
  const [deliveries, lastBeforeKill] = [[], []];
  let garbled = 0;
  let serial = 0;
  let failed = false;
  let sentAt = performance.now();
  const isSending = () => sent.size < messages && performance.now() - sentAt < STALL && !failed;

  /** Returns whether it was killed, or gave up waiting. */
  async function run(pane, [program, ...args], onLine = () => {}) {
    const child = spawn(program, args, { cwd: sandbox.repo, env: pane.env });
    running.add(child);
    createInterface({ input: child.stdout }).on('line', (line) => onLine(line, child));
    const [errors, [code, signal]] = await Promise.all([child.stderr.toArray(), once(child, 'close')]);
    running.delete(child);
    const isCutShort = signal === 'SIGKILL' || TOO_SLOW.test(errors.join(''));
    if (!isCutShort && code !== 0) failures.push(`${args.join(' ')} ended with ${code ?? signal}: ${errors.join('')}`);
    return isCutShort;
  }

  const unread = () => sent.size - deliveries.length;
  const sendWith = (script, ...args) =>
    run(from, [process.execPath, script, `${seed}.${serial++}`, ...args], (id, child) => {
      sent.add(id);
      sentAt = performance.now();
      if (!isSending() || (script === bulkSender && unread() > MOST_UNREAD)) child.kill('SIGKILL');
    });
  const send = () => sendWith(join(release?.folder ?? PROJECT, 'scripts/lib/soak-sender.mjs'));
  const bulkSender = values.bulk && (await bundleBulkSender(sandbox));

  async function receive(flags) {
    let last;
    const wasKilled = await run(to, [sandbox.command, 'receive', '--json', ...flags], (line) => {
      const message = parseRecord(line);
      if (!message) return;
      last = message.id;
      deliveries.push(last);
      if (last === PLANTED_ID || message.message !== textFor(message.message.split(' ')[0])) garbled++;
    });
    if (wasKilled) lastBeforeKill.push(last);
  }

  async function repeat(work, rest) {
    for (; isSending(); await sleep(rest)) await work();
  }

  const paused = [];
  function injectFault() {
    const [roll, victim] = [random(), pick([...running])];
    if (roll < 0.6) {
      faults.kills += Number(victim?.kill('SIGKILL') ?? 0);
    } else if (roll < 0.8) {
      faults.pauses += Number(victim?.kill('SIGSTOP') ?? 0);
      paused.push(sleep(PAUSE).then(() => victim?.kill('SIGCONT')));
    } else if (sent.size > 0) {
      const file = pick(['mailboxes/work%3Ato%2E0.jsonl', 'recipients.jsonl']);
      const damage = pick(['{"id":"torn","fro', 'not json\n']);
      // An earlier commit's store may have been deleted just now.
      if (existsSync(join(sandbox.store, file))) appendFileSync(join(sandbox.store, file), damage);
      faults.damaged++;
    }
  }

  /** Every seed has each kind. */
  async function injectGitFault() {
    // It fails, since one is running, but first it makes the link again for git to meet.
    await once(spawn(sandbox.command, ['mailman', 'start'], { ...from, stdio: 'ignore' }), 'close');
    const commands = GIT_FAULTS[(Math.abs(seed) + faults.git++) % GIT_FAULTS.length];
    if (await runGitFault(sandbox, commands, random() * 1000)) failures.push(`git ${commands[0].join(' ')} failed`);
  }

  /** In a store of its own, where no other reader covers up for the one that is killed. Every seed has each ending. */
  const aimed = { sent: [], deliveries: [], lastBeforeKill: [] };
  const aim = async (other) => {
    const pane = other.window('aimed');
    const endings = Object.keys(ENDINGS);
    for (let round = 0; !failed && (round < endings.length || isSending()); round++) {
      const { sent, beforeKill, afterKill } = await aimAtRewrite(
        other,
        pane,
        endings[(Math.abs(seed) + round) % endings.length],
        round,
      );
      aimed.sent.push(...sent);
      aimed.deliveries.push(...beforeKill, ...afterKill);
      aimed.lastBeforeKill.push(beforeKill.at(-1));
      faults.aimed++;
      for (let rest = 0; rest < 20 && isSending(); rest++) await sleep(1000);
    }
  };

  /** The mailman's resident memory in MB, by the tenth of the messages that had been sent. */
  const memory = Array.from({ length: 10 }, () => []);
  const started = execFileSync(sandbox.command, ['mailman', 'start', '--json'], { cwd: sandbox.repo, env: from.env });
  const sampleMemory = () => {
    const kibibytes = Number(spawnSync('ps', ['-o', 'rss=', '-p', String(JSON.parse(started).pid)]).stdout);
    if (!kibibytes && !failures.includes(MAILMAN_ENDED)) failures.push(MAILMAN_ENDED);
    const tenth = Math.min(9, Math.floor((10 * sent.size) / messages));
    if (memory[tenth].push(kibibytes / 1024) === 1 && tenth > 0) console.error(`${sent.size} sent, ${unread()} unread`);
  };

  const endChildren = () => {
    failed = true;
    for (const child of running) child.kill('SIGKILL');
  };
  // First, so that nothing writes to the sandbox while it is being removed.
  for (const signal of ['SIGINT', 'SIGTERM']) process.prependListener(signal, endChildren);
  try {
    await Promise.all([
      ...Array.from({ length: senders }, () => repeat(send, 0)),
      ...Array.from({ length: READERS }, (_, index) => repeat(() => receive(index === 0 ? [] : ['--all']), 800)),
      repeat(() => run(to, [sandbox.command, 'cleanup', '--delivered-hours', '0']), 1000),
      repeat(() => run(to, [sandbox.command, 'status', pick(['ready', 'work'])]), 1000),
      bulkSender && repeat(() => unread() < MOST_UNREAD && sendWith(bulkSender, values.bulk), 100),
      repeat(injectFault, 600),
      repeat(injectGitFault, 300),
      repeat(sampleMemory, 1000),
      inSandbox(aim, release),
    ]);
    await Promise.all(paused);
    await receive(['--all']);
  } finally {
    endChildren();
  }
  const all = tally(
    new Set([...sent, ...aimed.sent]),
    [...deliveries, ...aimed.deliveries],
    [...lastBeforeKill, ...aimed.lastBeforeKill],
  );
  return { ...all, garbled, faults, failures, memory: memory.map(median), hasStalled: sent.size < messages };
}

const median = (values) => values.toSorted((a, b) => a - b)[values.length >> 1];

/** `receive --all --json` prints one record a line. One that a kill cut short was not delivered. */
function parseRecord(line) {
  try {
    return JSON.parse(line.replace(/^\[|[,\]]$/g, ''));
  } catch {
    return undefined;
  }
}

/** A message may come again only if it was the last thing that a killed reader was given. */
function tally(sent, deliveries, lastBeforeKill) {
  const delivered = new Set();
  let [doubled, repeated] = [0, 0];
  for (const id of deliveries) {
    const excuse = delivered.has(id) ? lastBeforeKill.indexOf(id) : undefined;
    delivered.add(id);
    if (excuse === -1) doubled++;
    else if (excuse !== undefined) repeated += lastBeforeKill.splice(excuse, 1).length;
  }
  const received = [...sent].filter((id) => delivered.has(id)).length;
  return { sent: sent.size, received, lost: sent.size - received, doubled, repeated };
}

const startedAt = Date.now();
const { sent, received, lost, doubled, garbled, repeated, faults, failures, memory, hasStalled } = await inSandbox(
  soak,
  release,
).finally(release?.remove);
console.log(`sent ${sent}, received ${received}, lost ${lost}, doubled ${doubled}, garbled ${garbled}`);
console.log(
  `seed ${seed}, ${Math.round((Date.now() - startedAt) / 1000)} s: ${faults.aimed} aimed faults, ${faults.kills} kills, ${faults.pauses} pauses, ` +
    `${faults.damaged} damaged lines, ${faults.git} git faults; ${repeated} repeated because their reader was killed`,
);
console.log(`the mailman's memory in each tenth, in MB: ${memory.map((each) => each?.toFixed(0) ?? '-').join(' ')}`);
const hasGrown = messages >= ENOUGH_TO_JUDGE_MEMORY && memory.at(-1) > MOST_GROWTH * memory[0];
if (hasGrown) console.error(`error: that is more than ${MOST_GROWTH} times as much at the end`);
if (hasStalled) console.error(`error: nothing was sent for ${STALL / 60_000} minutes`);
if (failures.length > 0) console.error(`error: ${failures.length} failures. The first: ${failures[0]}`);
process.exitCode = lost + doubled + garbled + failures.length > 0 || hasStalled || hasGrown ? 1 : 0;
