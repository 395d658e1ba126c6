// `npm run soak -- --hub`: three hosts mail each other through a cluster of three, while its leader is killed, its stream
// is wiped, a host is cut off or slowed, and mailmen are killed. The seed fixes the texts' routes and the faults' order.
import { execFile } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { promisify } from 'node:util';
import { jetstreamManager } from '@nats-io/jetstream';
import { connect } from '@nats-io/transport-node';
import { openMailbox } from '../dist/node/index.js';
import { joinAll, startCluster } from './lib/nats.mjs';
import { Relay } from './lib/relay.mjs';
import { Sandbox } from './lib/sandbox.mjs';
import { seeded } from './lib/soak-texts.mjs';

const NAMES = ['a', 'b', 'c'];
const STREAM = 'agentmail-default';
/** Longer than a leader takes to be replaced. */
const BETWEEN_FAULTS = 8000;
const TIME_TO_DRAIN = 180_000;

const run = ({ command, repo, env }, ...args) =>
  promisify(execFile)(command, args, { cwd: repo, env, maxBuffer: Infinity }).then(
    ({ stdout }) => stdout,
    ({ stdout }) => stdout,
  );

async function withStreams(servers, work) {
  const nats = await connect({ servers: servers.map(({ url }) => url) });
  try {
    return await work((await jetstreamManager(nats, { checkAPI: false })).streams);
  } finally {
    await nats.close();
  }
}

function faultsFor(servers, hosts, tunnels, pick) {
  return {
    async 'leader killed'() {
      const { cluster } = await withStreams(servers, (streams) => streams.info(STREAM));
      const leader = servers[Number(cluster.leader.slice(1))];
      await leader.kill();
      await sleep(BETWEEN_FAULTS);
      await leader.start();
    },
    'stream wiped': () => withStreams(servers, (streams) => streams.delete(STREAM)),
    async 'host cut off'() {
      const own = tunnels[pick(NAMES)];
      for (const tunnel of own) tunnel.cut();
      await sleep(BETWEEN_FAULTS);
      for (const tunnel of own) tunnel.isCut = false;
    },
    async 'link slowed'() {
      const own = tunnels[pick(NAMES)];
      for (const tunnel of own) Object.assign(tunnel, { rate: { up: 20_000, down: 20_000 }, delay: 150 });
      await sleep(2 * BETWEEN_FAULTS);
      for (const tunnel of own) Object.assign(tunnel, { rate: { up: Infinity, down: Infinity }, delay: 0 });
    },
    // The next send starts another.
    async 'mailmen killed'() {
      for (const name of NAMES) {
        process.kill(Number(readFileSync(join(hosts[name].store, 'mailman.pid'), 'utf8')), 'SIGKILL');
        await sleep(1000);
      }
    },
  };
}

/** Each text is its route and its number on that route. */
function judge(sent, received) {
  const counts = { lost: 0, doubled: 0, 'out of order': 0 };
  for (const [route, total] of sent) {
    const numbers = received.filter((text) => text.startsWith(`${route} `)).map((text) => Number(text.split(' ')[1]));
    const distinct = new Set(numbers).size;
    counts.lost += total - distinct;
    counts.doubled += numbers.length - distinct;
    counts['out of order'] += numbers.filter((number, at) => number < numbers[at - 1]).length;
  }
  return counts;
}

async function soak(servers, hosts, { messages, seed }) {
  const [forRoutes, forFaults] = [seeded(seed), seeded(seed + 1)];
  const picker = (random) => (items) => items[Math.floor(random() * items.length)];
  const tunnels = {};
  for (const name of NAMES) tunnels[name] = await Promise.all(servers.map(({ port }) => new Relay().start(port)));
  const mailboxes = Object.fromEntries(NAMES.map((name) => [name, openMailbox(hosts[name].window('agent'))]));
  await joinAll(hosts, (name) => tunnels[name].map(({ url }) => url).join());

  const faults = faultsFor(servers, hosts, tunnels, picker(forFaults));
  const done = Object.fromEntries(Object.keys(faults).map((name) => [name, 0]));
  let isSending = true;
  const injecting = (async () => {
    for (let round = []; isSending; await sleep(BETWEEN_FAULTS)) {
      if (round.length === 0) round = Object.keys(faults);
      const name = picker(forFaults)(round);
      // One that finds the cluster between leaders is tried again.
      if (
        !(await faults[name]().then(
          () => true,
          () => false,
        ))
      )
        continue;
      done[name]++;
      round.splice(round.indexOf(name), 1);
    }
  })();

  const sent = new Map();
  const began = Date.now();
  for (let count = 0; count < messages; count++) {
    const from = picker(forRoutes)(NAMES);
    const to = picker(forRoutes)(NAMES.filter((name) => name !== from));
    const route = `${from}>${to}`;
    sent.set(route, (sent.get(route) ?? 0) + 1);
    await mailboxes[from].send(
      `agent@${to}`,
      `${route} ${sent.get(route)} ${randomBytes(count % 997 === 0 ? 450_000 : count % 225).toString('base64')}`,
    );
    await sleep(1);
  }
  isSending = false;
  await injecting;
  const sentAt = Date.now();
  const waiting = async (host) => {
    await run(host, 'mailman', 'start');
    return JSON.parse(await run(host, 'hub', 'status', '--json')).hosts.some((each) => each.waiting > 0);
  };
  while (Date.now() < sentAt + TIME_TO_DRAIN && (await Promise.all(Object.values(hosts).map(waiting))).includes(true))
    await sleep(1000);

  const received = NAMES.flatMap((name) =>
    readFileSync(join(hosts[name].store, 'mailboxes/work%3Aagent%2E0.jsonl'), 'utf8')
      .split('\n')
      .flatMap((line) => (line.endsWith('}') ? JSON.parse(line).message : []))
      .filter((text) => text.startsWith(`>${name} `, 1)),
  );
  const counts = judge(sent, received);
  const lines = {
    sent: messages,
    ...done,
    ...counts,
    sending: `${Math.round((sentAt - began) / 1000)} s`,
    draining: `${Math.round((Date.now() - sentAt) / 1000)} s`,
  };
  console.log(
    Object.entries(lines)
      .map(([name, value]) => `${name}: ${value}`)
      .join('\n'),
  );
  const isSound = Object.values(counts).every((count) => count === 0);
  for (const host of isSound ? [] : Object.values(hosts))
    console.error(readFileSync(join(host.store, 'mailman.log'), 'utf8').slice(-3000));
  if (Object.values(done).includes(0)) console.error('error: a fault never happened; send more messages');
  return isSound && !Object.values(done).includes(0);
}

/** True when every promise held. */
export async function soakHub(settings) {
  const servers = await startCluster();
  const hosts = Object.fromEntries(NAMES.map((name) => [name, new Sandbox()]));
  const dispose = () => Promise.all([...Object.values(hosts), ...servers].map((each) => each.dispose()));
  process.once('SIGINT', () => dispose().finally(() => process.exit(130)));
  return soak(servers, hosts, settings).finally(dispose);
}
