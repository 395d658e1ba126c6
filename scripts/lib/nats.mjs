// Real nats-servers on loopback, for the tests, the soak run and the benchmark. NATS_SERVER names another program.
import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { connect, createServer } from 'node:net';
import { join } from 'node:path';
import { until } from './sandbox.mjs';

export async function freePort() {
  const server = createServer().listen(0, '127.0.0.1');
  await once(server, 'listening');
  const { port } = server.address();
  await once(server.close(), 'close');
  return port;
}

export class NatsServer {
  folder = mkdtempSync('/tmp/agentmail-nats-');

  /** `settings` are further lines for its configuration. */
  async start(settings = this.settings ?? '') {
    this.settings = settings;
    this.port ??= await freePort();
    this.url = `nats://127.0.0.1:${this.port}`;
    const file = join(this.folder, 'nats.conf');
    writeFileSync(
      file,
      `listen: 127.0.0.1:${this.port}\njetstream { store_dir: "${this.folder}/data" }\n${settings}\n`,
    );
    const env = { PATH: `${process.env.PATH}:/usr/sbin` };
    this.child = spawn(process.env.NATS_SERVER ?? 'nats-server', ['-c', file], {
      env,
      stdio: ['ignore', 'ignore', 'pipe'],
    });
    this.log = '';
    this.child.stderr.on('data', (chunk) => (this.log = (this.log + chunk).slice(-20_000)));
    await until(
      () => `nats-server to start:\n${this.log}`,
      () => this.log.includes('Server is ready'),
    );
    return this;
  }

  async kill() {
    if (this.child?.exitCode === null && this.child.kill('SIGKILL')) await once(this.child, 'exit');
    this.child = undefined;
  }

  wipe() {
    rmSync(join(this.folder, 'data'), { recursive: true, force: true });
  }

  async dispose() {
    await this.kill();
    rmSync(this.folder, { recursive: true, force: true });
  }
}

/** `settings` are for each of the three. */
export async function startCluster(settings = '') {
  const ports = [await freePort(), await freePort(), await freePort()];
  const routes = ports.map((port) => `"nats://127.0.0.1:${port}"`).join(', ');
  const lines = (port, at) =>
    `server_name: n${at}\ncluster { name: hub, listen: 127.0.0.1:${port}, routes: [${routes}] }\n${settings}`;
  return Promise.all(ports.map((port, at) => new NatsServer().start(lines(port, at))));
}

/** A loopback port that leads to a server's, as an ssh tunnel does, and that can be cut. */
export async function startTunnel(port) {
  const sockets = new Set();
  const tunnel = { isCut: false };
  const server = createServer((near) => {
    if (tunnel.isCut) return near.destroy();
    const far = connect(port, '127.0.0.1');
    for (const [from, to] of [
      [near, far],
      [far, near],
    ]) {
      sockets.add(from.setNoDelay());
      from
        .on('error', () => {})
        .on('close', () => sockets.delete(from) && to.destroy())
        .pipe(to);
    }
  }).listen(0, '127.0.0.1');
  await once(server.unref(), 'listening');
  tunnel.url = `nats://127.0.0.1:${server.address().port}`;
  tunnel.cut = () => {
    tunnel.isCut = true;
    for (const socket of sockets) socket.destroy();
  };
  return tunnel;
}

/** Joins each sandbox as the host of its name, and has them all trust each other. `urlOf` gives a host's URL. */
export async function joinAll(sandboxes, urlOf) {
  const run = ({ command, repo, env }, ...args) =>
    execFileSync(command, ['hub', ...args], { cwd: repo, env, encoding: 'utf8', stdio: 'pipe' }).trim();
  const hosts = Object.entries(sandboxes);
  for (const [name, sandbox] of hosts) {
    const key = run(sandbox, 'key');
    for (const [, other] of hosts.filter(([each]) => each !== name)) run(other, 'trust', name, key);
  }
  for (const [name, { command, repo, env: outside, socket, serverPid }] of hosts) {
    const env = { ...outside, ...(serverPid && { TMUX: `${socket},${serverPid},0` }) };
    // Not synchronously, since a tunnel may be in this process. A new cluster takes a moment to choose its leader.
    const tryJoin = async () =>
      (
        await once(
          spawn(command, ['hub', 'join', urlOf(name), '--host', name], { cwd: repo, env, stdio: 'ignore' }),
          'exit',
        )
      )[0] === 0;
    await until(`${name} to join`, tryJoin, 60_000);
  }
  for (const [name, sandbox] of hosts)
    await until(`${name} to see the others`, () =>
      JSON.parse(run(sandbox, 'status', '--json')).hosts.every(({ up }) => up),
    );
}
