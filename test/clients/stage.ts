import { execFileSync } from 'node:child_process';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { test as base } from 'vitest';
import { isAlive, until, World } from '../support/world.js';
import { LAUNCH } from './launch.mjs';
import { startMockModel } from './mock-model.mjs';

const PROGRAMS = join(process.env.AGENTMAIL_CLIENTS_DIR, 'node_modules/.bin');
const IDLE = { claude: /^❯/m, codex: /^› Ask Codex/m, gemini: /Type your message/ };

/** The questions that `setup` tells the user to expect, and the keys that accept them. */
const FIRST_RUN = [
  [/New MCP server found/, /❯ Use this MCP server/, 'Up'],
  [/Hooks need review/, /› 2\. Trust all/, 'Down'],
];

/** A world with a mock model, in which the real clients can be started. */
export class Stage extends World {
  pids = [];

  async prepare() {
    this.model = await startMockModel();
    this.env.PATH = this.env.PATH.replace(':', `:${PROGRAMS}:`);
    this.env.SHELL = '/bin/bash';
    for (const { prepare } of Object.values(LAUNCH)) Object.assign(this.env, prepare(this, this.model.url));
    this.lead = this.window('lead');
  }

  /** Starts a client, and answers its first-run questions as a user would. */
  async launch(client, name = client, extraArgs = []) {
    const pane = this.window(name, { command: ['env', join(PROGRAMS, client), ...LAUNCH[client].args, ...extraArgs] });
    this.pids.push(pane.pid);
    let idleLooks = 0;
    const isReady = async () => {
      await sleep(400);
      const screen = this.screen(pane);
      const question = FIRST_RUN.find(([pattern]) => pattern.test(screen));
      if (question) this.tmux('send-keys', '-t', pane.id, question[1].test(screen) ? 'Enter' : question[2]);
      // A question can follow the first sight of the prompt.
      idleLooks = !question && IDLE[client].test(screen) ? idleLooks + 1 : 0;
      return idleLooks >= 5;
    };
    await until(() => `${client} to start:\n${this.screen(pane)}`, isReady, 90_000);
    return pane;
  }

  /** Submits a prompt that makes the model play these steps. */
  async prompt(pane, name, steps = []) {
    this.model.scripts[name] = steps;
    const before = this.model.requests.length;
    this.tmux('send-keys', '-t', pane.id, '-l', name);
    await this.shows(pane, name);
    // Keys that come in a burst are taken for a paste, in which Enter is a new line.
    await sleep(500);
    this.tmux('send-keys', '-t', pane.id, 'Enter');
    await this.waitFor(pane, `the prompt ${name}`, () => this.model.requests.length > before);
  }

  waitFor(pane, what, check) {
    return until(
      () => `${what}\n${this.screen(pane)}\n${this.log}${this.read(join(this.store, 'hook-faults.log'))}`,
      check,
      60_000,
    );
  }

  /** Resolves with the first request that holds the text. */
  modelSees(pane, text) {
    return this.waitFor(pane, `the model to see ${text}`, () =>
      this.model.requests.find((json) => json.includes(text)),
    );
  }

  hasStatus(pane, status) {
    const record = () => this.records(this.statuses).find((each) => each.pane.endsWith(pane.id));
    return this.waitFor(pane, `the status ${status}`, () => record()?.status === status);
  }

  /** Codex's daemon outlives its pane. It runs from this stage's own HOME. */
  daemons() {
    const lines = execFileSync('ps', ['-eww', '-o', 'pid=,args='], { encoding: 'utf8' }).split('\n');
    return lines
      .filter((line) => line.trim().split(' ')[1]?.startsWith(`${this.home}/.codex/`))
      .map((line) => Number.parseInt(line, 10));
  }

  async dispose() {
    const pids = [...this.pids, ...this.daemons()];
    await this.stopServer();
    for (const pid of this.daemons()) process.kill(pid, 'SIGKILL');
    await until('the clients to end', () => !pids.some(isAlive)).catch(() => {
      for (const pid of pids.filter(isAlive)) process.kill(-pid, 'SIGKILL');
    });
    this.model.close();
    await super.dispose();
  }
}

export const test = base.extend({
  // biome-ignore lint/correctness/noEmptyPattern: vitest reads a fixture's dependencies from this pattern
  stage: async ({}, use) => {
    const stage = new Stage({ height: 36 });
    try {
      await stage.prepare();
      await use(stage);
    } finally {
      await stage.dispose();
    }
  },
});
