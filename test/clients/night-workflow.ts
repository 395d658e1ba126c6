// The workflow of the night run: two of the agents are spawned by it, in worktrees, and each phase is merged.
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { commit } from '../support/repository.js';
import { until } from '../support/world.js';
import { LAUNCH } from './launch.mjs';

export const WORKERS = ['claude', 'codex'];
const PHASES = 8;
const TURN = /Task (\w{8}) (?:is assigned|needs more work)/g;

export class NightWorkflow {
  /** How often the person had to step in, having been told of a stall. */
  prods = 0;

  constructor(night) {
    this.night = night;
  }

  async start(workers) {
    const { night } = this;
    commit(night, night.repo, { start: '' });
    for (const key of ['user.name', 'user.email']) night.git(night.repo, 'config', key, 'night');
    for (const agent of workers) {
      agent.line = agent.launch.wrap([agent.client, ...LAUNCH[agent.client].args].map((word) => `'${word}'`).join(' '));
      agent.duty = (json) => this.nextStep(agent, json);
    }
    // The shell is for the person to start a killed client from.
    const hiring = workers.map(({ client, line }) => ({
      name: `start ${client}`,
      to: client,
      instructions: 'Get ready',
      spawn: `${line}; PS1='ready$ ' exec bash --norc --noprofile`,
      worktree: true,
      checks: ['true'],
      merge: true,
    }));
    // Each check passes only on top of all that was merged before. Sleeping spreads the phases over the night: a phase
    // sleeps once to verify, and once more for the merge that is no fast-forward.
    const work = Array.from({ length: PHASES }, (_, done) => ({
      name: `part ${done + 1}`,
      to: WORKERS,
      instructions: 'Add your part',
      checks: [`sleep 10; test $(ls work-* | wc -l) -ge ${(done + 1) * WORKERS.length + 1}`],
      merge: true,
    }));
    const file = night.write(
      join(night.root, 'night.yaml'),
      JSON.stringify({ name: 'night', phases: [...hiring, ...work] }),
    );
    this.driver = night.run(night.lead, ['workflow', 'run', file]);
    for (const agent of workers) {
      const { client, line } = agent;
      const find = () =>
        night.tmux('list-panes', '-a', '-f', `#{==:#{window_name},${client}}`, '-F', '#{pane_id} #{pane_pid}');
      const [id, pid] = (await until(`${client} to be spawned`, find, 90_000)).split(' ');
      agent.pane = { id, pid: Number(pid), client, name: client, line };
      await night.waitFor(agent.pane, 'its first answer', () => /TURN-DONE/.test(night.screen(agent.pane)));
    }
  }

  /** A model does the latest task in its conversation, if that is still to do. One that has lost it must be told again. */
  nextStep({ client }, json) {
    const { night } = this;
    const id = [...json.matchAll(TURN)].at(-1)?.[1];
    if (!id || night.read(join(night.store, `tasks/${id}.jsonl`)).includes('"type":"reported"')) return undefined;
    const tree = join(night.root, 'repo.worktrees', client);
    if (!night.read(join(tree, `work-${id}`))) commit(night, tree, { [`work-${id}`]: client });
    return { tool: 'task', input: { action: 'report', id, text: 'Added' } };
  }

  async killDriver() {
    const wasRunning = this.driver.kill('SIGKILL');
    await this.driver;
    await sleep(3000);
    if (wasRunning) this.driver = this.night.run(this.night.lead, ['workflow', 'resume']);
    return wasRunning;
  }

  /** What the person does on reading that a worker has been idle in spite of a reminder. */
  async seeToStalls() {
    const { night } = this;
    for (const text of await night.drain(night.lead)) {
      const [, id] = /Task (\w{8}) has stalled: .* without acting/.exec(text) ?? [];
      if (!id) continue;
      this.prods++;
      const { assignee } = await night.json(night.lead, 'task', 'show', id);
      await night.run(night.lead, [
        'send',
        WORKERS.find((name) => JSON.stringify(assignee).includes(name)),
        `Task ${id} is assigned to you`,
      ]);
    }
  }

  get isOver() {
    return this.driver.exitCode !== null;
  }

  /** What went wrong, if anything. */
  async failures() {
    const { night } = this;
    const merged = night.git(night.repo, 'ls-files', 'work-*').split('\n').length;
    if (this.driver.exitCode === 0 && merged === (PHASES + 1) * WORKERS.length) return [];
    return [`${merged} merged; ${WORKERS}\n${(await night.run(night.lead, ['workflow', 'log'])).stdout}`];
  }
}
