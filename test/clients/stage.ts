import { execFileSync } from 'node:child_process';
import { readdirSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { test as base } from 'vitest';
import { isAlive, until, World } from '../support/world.js';
import { idOf, LAUNCH } from './launch.mjs';
import { startMockModel } from './mock-model.mjs';

const PROGRAMS = join(process.env.AGENTMAIL_CLIENTS_DIR, 'node_modules/.bin');

/** The questions that `setup` tells the user to expect, and the keys that accept them. */
const FIRST_RUN = [
  [/New MCP server found/, /❯ Use this MCP server/, 'Up'],
  [/Hooks need review/, /› 2\. Trust all/, 'Down'],
  [/Untrusted MCP server/, /› 1\. Approve this server/, 'Up'],
  [/Do you trust/, /1\. (Trust folder|Yes)/, 'Up'],
];

/** A world with a mock model, in which the real clients can be started. */
export class Stage extends World {
  #answered = new Map();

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

  /** Opens a shell, so that the client can end and be started again, and starts the client from it. */
  async launch(client, name = client, { args = [], wrap = (line) => line } = {}) {
    const shell = this.window(name, { command: ['env', 'PS1=ready$ ', 'bash', '--norc', '--noprofile'] });
    const line = wrap(
      [LAUNCH[client].program ?? client, ...LAUNCH[client].args, ...args].map((word) => `'${word}'`).join(' '),
    );
    return this.start({ ...shell, client, name, line });
  }

  /** Starts the pane's client, and answers its first-run questions as a user would. */
  async start(pane) {
    await this.shows(pane, /ready\$$/m);
    this.type(pane, `clear; ${pane.line}`);
    const { client } = pane;
    let idleLooks = 0;
    // Codex may ask about its hooks well after it has shown its prompt.
    const awaitsQuestion = () =>
      idOf(client) === 'codex' &&
      [this.repo, this.home].some((folder) => this.read(join(folder, '.codex/hooks.json')) !== '') &&
      !this.read(join(this.home, '.codex/config.toml')).includes('trusted_hash');
    const isReady = async () => {
      await sleep(400);
      const screen = this.screen(pane);
      // A question can follow the first sight of the prompt.
      idleLooks =
        !this.answerFirstRun(pane, screen) && LAUNCH[client].idle.test(screen) && !awaitsQuestion() ? idleLooks + 1 : 0;
      return idleLooks >= 5;
    };
    await until(() => `${client} to start:\n${this.screen(pane)}`, isReady, 150_000);
    return pane;
  }

  /** Takes a step towards accepting a first-run question. False when there is none. */
  answerFirstRun(pane, screen = this.screen(pane)) {
    const question = [...(LAUNCH[pane.client]?.firstRun ?? []), ...FIRST_RUN].find(([pattern]) => pattern.test(screen));
    // A slow client may not have drawn the last key yet, and a second would go too far.
    const last = this.#answered.get(pane.id);
    if (question && (last?.screen !== screen || Date.now() - last.at > 5000)) {
      this.keys(pane, question[1].test(screen) ? 'Enter' : question[2]);
      this.#answered.set(pane.id, { screen, at: Date.now() });
    }
    return question !== undefined;
  }

  /** `setup`, a start and one turn: Codex fires its start event only with the first prompt. */
  async connect(client, name = client, { setup = [idOf(client)], ...options } = {}) {
    await this.ok(this.lead, 'setup', ...setup);
    const pane = await this.launch(client, name, options);
    await this.prompt(pane, `hello-${name}`);
    await this.shows(pane, /TURN-DONE/);
    await this.hasState(pane, 'idle');
    return pane;
  }

  /** Kills the client's own processes, and leaves what they started. */
  async kill(pane) {
    const lines = execFileSync('ps', ['-ww', '-o', 'pid=,args=', '-g', String(pane.pid)], { encoding: 'utf8' });
    const isClient = (line) =>
      new RegExp(`^ *\\d+ (${idOf(pane.client)}( |$)|(\\S*node (-\\S+ )*)?${dirname(PROGRAMS)}/(?!node/))`).test(line);
    const pids = lines
      .split('\n')
      .filter(isClient)
      .map((line) => Number.parseInt(line, 10));
    pids.forEach(killIfAlive);
    await until(`${pane.client} to die`, () => !pids.some(isAlive));
    // It had no time to put the terminal back.
    this.tmux('send-keys', '-R', '-t', pane.id, 'C-c');
    this.type(pane, 'stty sane; printf "\\033c"');
  }

  keys(pane, ...keys) {
    this.tmux('send-keys', '-t', pane.id, ...keys);
  }

  /** The most nudges that one conversation has had. The briefing has the same words, in quotes. */
  get nudges() {
    return Math.max(0, ...this.model.requests.map((json) => json.split(/Check your agentmail(?!\\")/).length - 1));
  }

  /** Sends mail to an idle agent, and returns the requests that its model got for it, once the agent is idle again. */
  async requestsFor(pane, text) {
    const before = this.model.requests.length;
    await this.send(this.lead, pane.name, text);
    await this.modelSees(pane, text);
    await this.isAllRead(pane);
    await this.hasState(pane, 'idle');
    return this.model.requests.slice(before);
  }

  /** Whether any mail came marked as a repeat. */
  get hasRepeats() {
    return this.model.requests.some((json) => json.includes('delivered before'));
  }

  /** Opens Claude Code's list of agents, which moves its session under a daemon. Returns a function that goes back. */
  async openAgentList(pane) {
    this.keys(pane, 'Left');
    await this.shows(pane, /describe a task for a new session/);
    return () =>
      this.waitFor(pane, 'the session', async () => {
        if (/enter to return|try again/.test(this.screen(pane))) this.keys(pane, 'Escape');
        await sleep(2000);
        return /manual mode/.test(this.screen(pane));
      });
  }

  /** Resolves once the mailman, having looked, gives this reason for leaving the pane alone. */
  isHeld(pane, reason) {
    const lines = () => this.log.split('\n').filter((line) => line.includes(`(${pane.id})`));
    return this.waitFor(pane, `the mailman to say ${reason}`, () => reason.test(lines().at(-1) ?? ''));
  }

  isAllRead(pane) {
    return this.waitFor(pane, 'all to be read', () =>
      this.records(this.mailbox(pane.name)).every((each) => each.read_flag),
    );
  }

  async submit(pane, text) {
    this.keys(pane, '-l', text);
    await this.shows(pane, text);
    // Keys that come in a burst are taken for a paste, in which Enter is a new line.
    await sleep(500);
    this.keys(pane, 'Enter');
  }

  /** Submits a prompt that makes the model play these steps. */
  async prompt(pane, name, steps = []) {
    this.model.scripts[name] = steps;
    const before = this.model.requests.length;
    await this.submit(pane, name);
    await this.waitFor(pane, `the prompt ${name}`, () => this.model.requests.length > before);
  }

  waitFor(pane, what, check) {
    return until(
      () => `${what}\n${this.screen(pane)}\n${this.log}${this.read(join(this.store, 'hook-faults.log'))}`,
      check,
      90_000,
    );
  }

  /** Resolves with the first request that holds the text. */
  modelSees(pane, text) {
    return this.waitFor(pane, `the model to see ${text}`, () =>
      this.model.requests.find((json) => json.includes(text)),
    );
  }

  hasState(pane, state) {
    const current = async () =>
      (await this.json(this.lead, 'recipients', '--long')).find(({ pane_id }) => pane_id === pane.id);
    return this.waitFor(pane, `the state ${state}`, async () => (await current()).state === state || sleep(200));
  }

  /** What the mailman and the hooks logged, and what each request was for. */
  get evidence() {
    return [this.log, this.read(join(this.store, 'hook-faults.log')), ...this.model.outline].join('\n');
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
  stage: async ({ task }, use) => {
    const stage = new Stage({ height: 36 });
    try {
      await stage.prepare();
      await use(stage);
    } finally {
      // A race may not show again for hours, so its evidence is printed while it exists.
      if (task.result?.state === 'fail') console.error(`--- ${task.name}\n${stage.evidence}\n---`);
      await stage.dispose();
    }
  },
});

/** A model step that waits until the test lets it go. `reached` resolves when the model has the request. */
export function gate(step = {}) {
  const held = {};
  const opened = new Promise((resolve) => {
    held.open = () => resolve(step);
  });
  held.reached = new Promise((resolve) => {
    held.step = () => resolve() ?? opened;
  });
  return held;
}

export const DIALOG = /Do you want to|Would you like to run|Allow execution|Permission required|Allow this command/;
