// Real nats-servers on loopback, for the tests, the soak run and the benchmark. NATS_SERVER names another program.
import { execFile, execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { until } from './sandbox.mjs';

export async function freePort() {
  const server = createServer().listen(0, '127.0.0.1');
  await once(server, 'listening');
  const { port } = server.address();
  await once(server.close(), 'close');
  return port;
}

const PROGRAM = process.env.NATS_SERVER ?? 'nats-server';
const ENV = { PATH: `${process.env.PATH}:/usr/sbin` };

export class NatsServer {
  static get version() {
    return /v(\d\S+)/.exec(execFileSync(PROGRAM, ['--version'], { env: ENV, encoding: 'utf8' }))[1];
  }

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
    this.child = spawn(PROGRAM, ['-c', file], {
      env: ENV,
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

/** Joins each sandbox as the host of its name, and has them all trust each other. `urlOf` gives a host's URL. */
export async function joinAll(sandboxes, urlOf) {
  // Not synchronously, since a relay may be in this process.
  const run = ({ command, repo, env, socket, serverPid }, ...args) =>
    promisify(execFile)(command, ['hub', ...args], {
      cwd: repo,
      env: { ...env, ...(serverPid && { TMUX: `${socket},${serverPid},0` }) },
    });
  const hosts = Object.entries(sandboxes);
  for (const [name, sandbox] of hosts) {
    const key = (await run(sandbox, 'key')).stdout.trim();
    for (const [, other] of hosts.filter(([each]) => each !== name)) await run(other, 'trust', name, key);
  }
  let said;
  const attempt = (...args) =>
    run(...args).catch((error) => {
      said = error.stdout + error.stderr;
    });
  // A new cluster takes a moment to choose its leader.
  for (const [name, sandbox] of hosts)
    await until(
      () => `${name} to join: ${said}`,
      () => attempt(sandbox, 'join', urlOf(name), '--host', name),
    );
  for (const [name, sandbox] of hosts) {
    const seesAll = (result) => result && JSON.parse(result.stdout).hosts.every(({ up }) => up);
    await until(
      () => `${name} to see the others: ${said}`,
      () => attempt(sandbox, 'status', '--json').then(seesAll),
    );
  }
}
