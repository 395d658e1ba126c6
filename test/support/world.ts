import { existsSync, mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { execa } from 'execa';
import { test as base, expect } from 'vitest';
import { Sandbox, until } from '../../scripts/lib/sandbox.mjs';

export { isAlive, PROJECT, storeOf, until } from '../../scripts/lib/sandbox.mjs';

export const NUDGE = 'Check your agentmail';
export const NO_MAIL = 'No unread messages\n';

export const ago = (hours) => new Date(Date.now() - hours * 3_600_000).toISOString();
export const errorOf = async (world, pane, ...args) =>
  JSON.parse((await world.run(pane, [...args, '--json'])).stderr).error;
export const firstLine = (text) => text.split('\n')[0];

/** A message as the Go AgentMail stores it. */
export function plainRecord(id, fields = {}) {
  return {
    id,
    from: 'work:a.0',
    to: 'work:b.0',
    message: `text ${id}`,
    read_flag: false,
    created_at: ago(0),
    ...fields,
  };
}

/** A sandbox in which the built command can be run as any pane. */
export class World extends Sandbox {
  children = [];

  /** A place that is in no pane. */
  get outside() {
    return { cwd: this.repo, env: this.env };
  }

  /** A mailbox with no pane, outside tmux. */
  named(name) {
    return { cwd: this.repo, env: { ...this.env, AGENTMAIL_AS: name } };
  }

  windows(...names) {
    return names.map((name) => this.window(name));
  }

  #start(pane, program, args, { env, ...options } = {}) {
    const child = execa(program, args, {
      cwd: pane.cwd,
      env: { ...pane.env, ...env },
      extendEnv: false,
      reject: false,
      stripFinalNewline: false,
      ...('input' in options ? {} : { stdin: 'ignore' }),
      ...options,
    });
    this.children.push(child);
    return child;
  }

  run(pane, args, options?) {
    return this.#start(pane, this.command, args, options);
  }

  /** For pipes and redirections. */
  shell(pane, script, options?) {
    return this.#start(pane, 'bash', ['-c', script], options);
  }

  /** Runs a command that must succeed, and returns its output. */
  async ok(pane, ...args) {
    const { exitCode, stdout, stderr } = await this.run(pane, args);
    expect(exitCode, `${args.join(' ')}: ${stderr}`).toBe(0);
    return stdout;
  }

  async json(pane, ...args) {
    return JSON.parse(await this.ok(pane, ...args, '--json'));
  }

  /** Resolves once this many commands are blocked waiting for mail. */
  waiting(count = 1) {
    const folder = join(this.store, 'waits');
    return until(`${count} waiting`, () => existsSync(folder) && readdirSync(folder).length === count);
  }

  /** Returns the message's id. */
  async send(pane, ...args) {
    const output = await this.ok(pane, 'send', ...args);
    expect(output).toMatch(/^Message #[A-Za-z0-9]{8} sent\n$/);
    return output.slice(9, 17);
  }

  /** The next message's text, or null. */
  async text(pane) {
    const output = await this.ok(pane, 'receive');
    return output === NO_MAIL ? null : output.slice(output.indexOf('\n\n') + 2);
  }

  async drain(pane) {
    const texts = [];
    for (let text = await this.text(pane); text !== null; text = await this.text(pane)) texts.push(text);
    return texts;
  }

  mailbox(window = 'b') {
    return join(this.store, `mailboxes/work%3A${window}%2E0.jsonl`);
  }

  get statuses() {
    return join(this.store, 'recipients.jsonl');
  }

  write(path, content) {
    mkdirSync(dirname(path), { recursive: true });
    const isRecords = Array.isArray(content);
    writeFileSync(path, isRecords ? content.map((record) => `${JSON.stringify(record)}\n`).join('') : content);
    return path;
  }

  read(path) {
    return existsSync(path) ? readFileSync(path, 'utf8') : '';
  }

  records(path) {
    return this.read(path)
      .split('\n')
      .filter((line) => line.trim())
      .map((line) => JSON.parse(line));
  }

  shows(pane, pattern) {
    const describe = () => `${pattern} on this screen:\n${this.screen(pane)}`;
    return until(describe, () => this.screen(pane).match(pattern));
  }

  /** Returns its PID. */
  async startMailman(pane) {
    return Number(/PID: (\d+)/.exec(await this.ok(pane, 'mailman', 'start'))[1]);
  }

  get log() {
    return this.read(join(this.store, 'mailman.log'));
  }

  logs(pattern) {
    return until(
      () => `${pattern} in this log:\n${this.log}`,
      () => this.log.match(pattern),
    );
  }

  async dispose() {
    for (const child of this.children) child.kill('SIGKILL');
    await super.dispose();
  }
}

export const test = base.extend({
  // biome-ignore lint/correctness/noEmptyPattern: vitest reads a fixture's dependencies from this pattern
  world: async ({}, use) => {
    const world = new World();
    try {
      await use(world);
    } finally {
      await world.dispose();
    }
  },
});
