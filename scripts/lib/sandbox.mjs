// A private tmux server, HOME and repository. The demo, the soak run, the benchmark and the tests all work in one.
import { execFileSync } from 'node:child_process';
import { existsSync, mkdirSync, mkdtempSync, readFileSync, realpathSync, rmSync, symlinkSync } from 'node:fs';
import { dirname, join, resolve } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { BINARY_MARK } from './binary.mjs';

export const PROJECT = fileURLToPath(new URL('../..', import.meta.url));
export const NODE_COMMAND = join(PROJECT, 'bin/agentmail.cjs');
export const BINARY = join(PROJECT, 'dist/agentmail');

/** The build that users get on this machine, unless AGENTMAIL_TEST_COMMAND names another. */
export const TESTED_COMMAND = process.env.AGENTMAIL_TEST_COMMAND ?? (existsSync(BINARY_MARK) ? BINARY : NODE_COMMAND);

export const STORE_PATH = '.git/agentmail/store';
export const storeOf = (repository) => join(repository, STORE_PATH);

/** Polls until `check` gives something truthy, and returns that. */
export async function until(description, check, timeout = 60_000) {
  for (const deadline = Date.now() + timeout; Date.now() < deadline; await sleep(15)) {
    const value = await check();
    if (value) return value;
  }
  throw new Error(`timed out waiting for ${typeof description === 'function' ? description() : description}`);
}

export function isAlive(pid) {
  try {
    const state = execFileSync('ps', ['-o', 'state=', '-p', String(pid)], { encoding: 'utf8' });
    return !state.trim().startsWith('Z');
  } catch {
    return false;
  }
}

export class Sandbox {
  /** `storePath` is for an earlier commit, which kept its store elsewhere. */
  constructor({
    command = TESTED_COMMAND,
    storePath = process.env.AGENTMAIL_TEST_STORE ?? STORE_PATH,
    width = 110,
    height = 30,
  } = {}) {
    // Not the system's temporary folder: on macOS its path leaves no room for a socket's name.
    this.root = realpathSync(mkdtempSync('/tmp/agentmail-'));
    this.home = this.folder('home');
    this.socket = join(this.root, 'tmux.sock');
    this.size = ['-x', String(width), '-y', String(height)];
    this.command = join(this.folder('bin'), 'agentmail');
    symlinkSync(resolve(command), this.command);
    this.env = {
      PATH: [dirname(this.command), dirname(process.execPath), process.env.PATH].join(':'),
      HOME: this.home,
      SHELL: '/bin/sh',
      LANG: 'C.UTF-8',
      TERM: 'xterm-256color',
      TMUX_TMPDIR: this.root,
      GIT_CONFIG_NOSYSTEM: '1',
      ...(process.env.NODE_V8_COVERAGE && { NODE_V8_COVERAGE: process.env.NODE_V8_COVERAGE }),
    };
    this.repo = this.repository('repo');
    this.store = join(this.repo, storePath);
    this.sessions = new Set();
  }

  folder(name) {
    mkdirSync(join(this.root, name), { recursive: true });
    return join(this.root, name);
  }

  repository(name) {
    const folder = this.folder(name);
    this.git(folder, 'init', '-q', '--template=');
    return folder;
  }

  git(cwd, ...args) {
    const settings = ['user.name=Test', 'user.email=test@example.com', 'protocol.file.allow=always'];
    const options = { cwd, env: this.env, encoding: 'utf8', stdio: 'pipe' };
    return execFileSync('git', [...settings.flatMap((setting) => ['-c', setting]), ...args], options).trim();
  }

  tmux(...args) {
    const options = { cwd: this.repo, env: this.env, encoding: 'utf8', stdio: 'pipe' };
    return execFileSync('tmux', ['-u', '-f', '/dev/null', '-S', this.socket, ...args], options).replace(/\n$/, '');
  }

  /** Opens a window, and the session if need be. Returns its pane. */
  window(name, { command = ['cat'], session = 'work', cwd = this.repo } = {}) {
    const where = this.sessions.has(session)
      ? ['new-window', '-t', `=${session}:`]
      : ['new-session', '-s', session, ...this.size];
    this.sessions.add(session);
    return this.#open([...where, '-n', name], command, cwd);
  }

  split(pane, { command = ['cat'], before = false } = {}) {
    return this.#open(['split-window', ...(before ? ['-b'] : []), '-t', pane.id], command, pane.cwd);
  }

  #open(args, command, cwd) {
    const format = '#{pane_id} #{pane_pid} #{pid} #{session_id}';
    const [id, pid, serverPid, session] = this.tmux(...args, '-d', '-c', cwd, '-P', '-F', format, ...command).split(
      ' ',
    );
    this.serverPid = Number(serverPid);
    const env = { ...this.env, TMUX: `${this.socket},${serverPid},${session.slice(1)}`, TMUX_PANE: id };
    return { id, pid: Number(pid), cwd, env };
  }

  screen(pane) {
    return this.tmux('capture-pane', '-p', '-J', '-t', pane.id).replace(/ +$/gm, '').trimEnd();
  }

  /** Types a line into a pane and presses Enter. */
  type(pane, line) {
    this.tmux('send-keys', '-t', pane.id, '-l', line, ';', 'send-keys', '-t', pane.id, 'Enter');
  }

  async stopServer() {
    const pid = this.serverPid;
    if (!pid) return;
    this.serverPid = undefined;
    this.sessions.clear();
    if (isAlive(pid)) process.kill(pid);
    await until('the tmux server to end', () => !isAlive(pid));
  }

  /** Ends the server, which ends its mailman, and removes every file. */
  async dispose() {
    let mailman;
    try {
      mailman = Number(readFileSync(join(this.store, 'mailman.pid'), 'utf8'));
      execFileSync(this.command, ['mailman', 'stop'], { cwd: this.repo, env: this.env, stdio: 'ignore' });
    } catch (error) {
      if (mailman) console.error(`could not stop the sandbox's mailman (PID ${mailman}): ${error.message}`);
    }
    await this.stopServer();
    // The mailman of a second project in it may still be writing its last lines.
    await until(`${this.root} to be removed`, () => this.#remove());
  }

  #remove() {
    try {
      rmSync(this.root, { recursive: true, force: true });
      return true;
    } catch (error) {
      if (error.code === 'ENOTEMPTY') return false;
      throw error;
    }
  }
}

/** For scripts: runs `work` in a sandbox, and disposes of it even on Ctrl-C. */
export async function inSandbox(work, options) {
  const sandbox = new Sandbox(options);
  const interrupt = () => sandbox.dispose().finally(() => process.exit(130));
  process.on('SIGINT', interrupt).on('SIGTERM', interrupt);
  try {
    return await work(sandbox);
  } finally {
    await sandbox.dispose();
    process.off('SIGINT', interrupt).off('SIGTERM', interrupt);
  }
}
