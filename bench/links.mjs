// One message over each kind of slow link. They run side by side, since they mostly wait.
import { spawn } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { joinAll, NatsServer } from '../scripts/lib/nats.mjs';
import { Relay } from '../scripts/lib/relay.mjs';
import { BINARY, Sandbox } from '../scripts/lib/sandbox.mjs';

const KB = 1000;
const LINKS = [
  { name: "the sender's 40 KB/s", bytes: 300 * KB, rate: 40 * KB, slow: ['laptop'] },
  { name: "the sender's 20 KB/s", bytes: 300 * KB, rate: 20 * KB, slow: ['laptop'] },
  { name: "the recipient's 20 KB/s", bytes: 300 * KB, rate: 20 * KB, slow: ['devbox'] },
  { name: 'both 20 KB/s, 300 ms each way', bytes: 300 * KB, rate: 20 * KB, slow: ['laptop', 'devbox'], delay: 300 },
  { name: 'both 200 KB/s, 300 ms each way', bytes: 4000 * KB, rate: 200 * KB, slow: ['laptop', 'devbox'], delay: 300 },
  { name: 'both 1 MB/s, 100 ms each way', bytes: 4000 * KB, rate: 1000 * KB, slow: ['laptop', 'devbox'], delay: 100 },
  {
    name: "the sender's 40 KB/s, dropped every 4 s",
    bytes: 300 * KB,
    rate: 40 * KB,
    slow: ['laptop'],
    dropEvery: 4000,
  },
  {
    name: "the recipient's 40 KB/s, dropped every 4 s",
    bytes: 300 * KB,
    rate: 40 * KB,
    slow: ['devbox'],
    dropEvery: 4000,
  },
];

/** Not synchronously, since the relays are in this process. */
async function agentmail(pane, args, input = '') {
  const child = spawn(BINARY, args, { ...pane, stdio: ['pipe', 'ignore', 'ignore'] });
  child.stdin.end(input);
  if ((await once(child, 'exit'))[0] !== 0) throw new Error(`${args.join(' ')} failed`);
}

async function prepare(parts, { name, bytes, rate, slow, delay = 0, dropEvery }) {
  const hosts = { laptop: new Sandbox({ command: BINARY }), devbox: new Sandbox({ command: BINARY }) };
  const server = await new NatsServer().start();
  parts.push(hosts.laptop, hosts.devbox, server);
  const [lead, reviewer] = [hosts.laptop.window('lead'), hosts.devbox.window('reviewer')];
  const relays = { laptop: await new Relay().start(server.port), devbox: await new Relay().start(server.port) };
  await joinAll(hosts, (host) => relays[host].url);
  return async () => {
    for (const host of slow)
      Object.assign(relays[host], { rate: { up: rate, down: rate }, delay, bytes: { up: 0, down: 0 } });
    const dropping = dropEvery && setInterval(() => relays[slow[0]].drop(), dropEvery);
    // Every ASCII character at random, which JSON swells and deflating cannot shrink much.
    const text = randomBytes(bytes).map((byte) => 1 + (byte % 127));
    await agentmail(lead, ['send', 'reviewer@devbox'], text);
    const began = performance.now();
    await agentmail(reviewer, ['receive', '--wait', '--timeout', '300']).finally(() => clearInterval(dropping));
    const seconds = (performance.now() - began) / 1000;
    const carried = Math.max(...slow.flatMap((host) => Object.values(relays[host].bytes)));
    return [
      {
        name: `${bytes / KB} KB over ${name}`,
        value: seconds,
        unit: ' s',
        limit: (2 * bytes) / rate + 5,
        aim: bytes / rate,
      },
      { name: '  bytes on the wire, over its own', value: carried / bytes, unit: '×', limit: 1.5 },
    ];
  };
}

export async function links() {
  const parts = [];
  try {
    const cases = [];
    for (const link of LINKS) cases.push(await prepare(parts, link));
    return (await Promise.all(cases.map((measure, at) => sleep(at * 1000).then(measure)))).flat();
  } finally {
    for (const part of parts) await part.dispose();
  }
}
