import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { test as base } from 'vitest';
import { until, World } from '../support/world.js';
import { LAUNCH } from './launch.mjs';
import { startMockModel } from './mock-model.mjs';

const PROGRAMS = join(process.env.AGENTMAIL_CLIENTS_DIR, 'node_modules/.bin');

/** The questions that `setup` tells the user to expect, and the keys that accept them. */
const FIRST_RUN = [
  [/New MCP server found/, /❯ Use this MCP server/, 'Up'],
  [/Hooks need review/, /› 2\. Trust all/, 'Down'],
  [/Untrusted MCP server/, /› 1\. Approve this server/, 'Up'],
];

/** A world with a mock model, in which the real clients can be started. */
export class Stage extends World {
  async prepare() {
    this.model = await startMockModel();
    this.env.PATH = this.env.PATH.replace(':', `:${PROGRAMS}:`);
    // The clients would otherwise share sockets and scratch files with any others on this machine.
    const scratch = this.folder('tmp');
    Object.assign(this.env, {
      SHELL: '/bin/bash',
      TMPDIR: scratch,
      CLAUDE_CODE_TMPDIR: scratch,
      XDG_RUNTIME_DIR: scratch,
    });
    for (const { prepare } of Object.values(LAUNCH)) Object.assign(this.env, prepare(this, this.model.url));
    this.lead = this.window('lead');
  }

  /** Starts a client, and answers its first-run questions as a user would. */
  async launch(client, name = client, extraArgs = []) {
    const pane = this.window(name, { command: ['env', join(PROGRAMS, client), ...LAUNCH[client].args, ...extraArgs] });
    let idleLooks = 0;
    const isReady = async () => {
      await sleep(400);
      const screen = this.screen(pane);
      const question = FIRST_RUN.find(([pattern]) => pattern.test(screen));
      if (question) this.tmux('send-keys', '-t', pane.id, question[1].test(screen) ? 'Enter' : question[2]);
      // A question can follow the first sight of the prompt.
      idleLooks = !question && LAUNCH[client].idle.test(screen) ? idleLooks + 1 : 0;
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

  /** The clients and the daemons that they leave behind: whatever runs with this stage's own HOME. */
  processes() {
    const isOurs = (pid) => {
      try {
        return readFileSync(`/proc/${pid}/environ`, 'utf8').split('\0').includes(`HOME=${this.home}`);
      } catch {
        return false;
      }
    };
    return readdirSync('/proc')
      .map(Number)
      .filter((pid) => pid > 0 && isOurs(pid));
  }

  async dispose() {
    await this.stopServer();
    await until('the clients to end', () => {
      const pids = this.processes();
      for (const pid of pids) killIfAlive(pid);
      return pids.length === 0;
    });
    this.model.close();
    await super.dispose();
  }
}

function killIfAlive(pid) {
  try {
    process.kill(pid, 'SIGKILL');
  } catch {}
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
