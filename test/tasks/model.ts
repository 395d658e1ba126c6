// A day of a team over real git: a person who rewrites their branches, workers with bad habits, a reviewer, the driver,
// and merges by hand. The stand-ins only read their mail, and the model acts for them.
import { execFileSync, spawnSync } from 'node:child_process';
import { rmSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect } from 'vitest';
import { crew } from '../support/crew.js';
import { commit } from '../support/repository.js';
import { script } from '../support/team.js';
import { isAlive, until } from '../support/world.js';
import { BRANCHES, CHECK, Judge } from './model-judge.js';

const GIT = execFileSync('sh', ['-c', 'command -v git'], { encoding: 'utf8' }).trim();
const WORKERS = ['one', 'two', 'sandboxed'];
const TEAM = JSON.stringify({
  agents: Object.fromEntries(
    WORKERS.map((name) => [name, { command: name === 'sandboxed' ? 'codex' : 'stand-in', worktree: true }]),
  ),
  checks: [CHECK],
  merge: 'auto',
});

const isWorking = ({ state }) => state === 'assigned' || state === 'needs_work';
const isLanded = ({ merged, nothing_to_merge }) => Boolean(merged || nothing_to_merge);
const isOver = (task) => task.state === 'failed' || isLanded(task);
const awaitsDriver = (task) => task.driven && ['reported', 'done'].includes(task.state) && !isLanded(task);
const workerOf = ({ assignee }) => /:(\w+)\./.exec(assignee)[1];

export class Day {
  log = [];
  /** By name, what the model knows of each task: its target, and what it has written, reported and had approved. */
  plans = new Map();
  /** The tasks that are not over, as `task list` last gave them. */
  tasks = [];
  count = 0;

  constructor(world, tally) {
    this.world = world;
    this.tally = tally;
    this.team = crew(world, TEAM, { act: ':', files: { '.gitignore': '*.ignored\n', log: 'first\n' } });
    this.qa = world.window('qa');
    for (const branch of [...BRANCHES.slice(1), 'upstream']) this.git('branch', branch);
    this.branch = 'main';
    this.judge = new Judge(world);
    // It kills the command as that starts its Nth git.
    const calls = join(world.root, 'calls');
    script(
      world,
      join(world.root, 'killer/git'),
      `echo >> ${calls}; [ $(wc -l < ${calls}) -ge $KILL_AT ] && kill -KILL $VICTIM 2>/dev/null; exec ${GIT} "$@"`,
    );
  }

  async begin() {
    await this.team.up();
    this.panes = Object.fromEntries(
      WORKERS.map((name) => [name, { ...this.team.paneOf(name), cwd: this.team.treeOf(name) }]),
    );
  }

  git(...args) {
    return this.world.git(this.world.repo, ...args);
  }

  /** Whether the command line succeeds. */
  sh(cwd, line) {
    return spawnSync('sh', ['-c', line], { cwd, env: { ...this.world.env, GIT_EDITOR: 'true' } }).status === 0;
  }

  note(what) {
    this.tally[what] = (this.tally[what] ?? 0) + 1;
  }

  draw(range) {
    this.number = (this.number * 48_271) % 2_147_483_647;
    return this.number % range;
  }

  pick(weighted) {
    const entries = Object.entries(weighted).flatMap(([name, weight]) => Array(Number(weight || 0)).fill(name));
    const choice = entries[this.draw(entries.length)];
    this.log.push(`  ${choice}`);
    return choice;
  }

  /** With `mayKill`, one time in four it is killed part of the way. */
  async run(pane, args, { mayKill = false } = {}) {
    const { world } = this;
    rmSync(join(world.root, 'calls'), { force: true });
    const env = {
      KILL_AT: String(1 + this.draw(args[1] === 'merge' ? 70 : 25)),
      PATH: `${world.root}/killer:${pane.env.PATH}`,
    };
    const line = `VICTIM=$$ exec agentmail ${args.join(' ')}`;
    const result = await (mayKill && this.draw(4) === 0 ? world.shell(pane, line, { env }) : world.run(pane, args));
    this.log.push(
      `  ${args.join(' ')}: ${result.signal ?? result.exitCode} ${(result.stdout + result.stderr).slice(0, 300).trim()}`,
    );
    expect(result.stderr).not.toContain('a fault in agentmail');
    if (result.signal) await this.afterKill();
    return result;
  }

  afterKill() {
    this.note('killed');
    return until('its git to end', () => spawnSync('pgrep', ['-f', `git .*-C ${this.world.root}`]).status !== 0);
  }

  async step(number) {
    this.number = number + 1;
    const tasks = this.tasks.filter(({ state }) => state !== 'queued' || this.draw(8) === 0);
    const task = tasks[this.draw(Math.max(1, tasks.length))];
    const plan = task && this.plans.get(task.description);
    const isTurn = task && isWorking(task);
    const canCommit = isTurn && workerOf(task) !== 'sandboxed';
    this.log.push(
      task ? `${task.description} (${task.id}, ${task.state}, ${workerOf(task)}, for ${plan.target})` : 'no task',
    );
    const action = this.pick({
      assign: this.tasks.length < 5 && (this.tasks.length > 2 ? 5 : 40),
      work: isTurn && (plan.isReady ? 2 : 30),
      habit: canCommit && plan.isReady && 20,
      report: isTurn && (plan.isReady ? 20 : 1),
      giveUp: isTurn && 2,
      review: task?.state === 'under_review' && 30,
      verify: task?.state === 'reported' && !task.driven && 30,
      merge: task?.state === 'done' && !task.driven && 12,
      cancel: task && 1,
      person: 12,
      respawn: this.draw(4) === 0 && 1,
    });
    this.note(action);
    await this[action](task, plan);
    await this.settle();
    this.judge.checkBranches();
    if (this.draw(10) === 0) this.judge.checkNothingIsLost();
  }

  /** Waits until the driver and the queue have nothing left to do. */
  async settle() {
    const { world, team } = this;
    const isBusy = (task) => !['queued', 'done', 'failed'].includes(task.state) || awaitsDriver(task);
    const isDue = (task, _, all) =>
      (awaitsDriver(task) && !task.hold) ||
      (task.state === 'queued' && !all.some((other) => workerOf(other) === workerOf(task) && isBusy(other)));
    let all = [];
    await until(
      () => `rest in ${JSON.stringify(all.filter(isDue))}\n${world.log}`,
      async () => {
        all = await world.json(team.me, 'task', 'list');
        return !all.some(isDue);
      },
    );
    for (const task of all.filter(isOver)) this.conclude(task);
    this.tasks = all.filter((task) => !isOver(task));
    const stuck = this.tasks.find((task) => task.hold || task.needs_person);
    if (!stuck) return;
    // The person is asked only about their own commits, and then does without the task.
    expect(stuck.hold?.problem ?? stuck.needs_person).toMatch(
      /has since dropped|another branch|has gone back 10 times/,
    );
    this.note('held for the person');
    await this.cancel(stuck);
    await this.settle();
  }

  conclude(task) {
    const plan = this.plans.get(task.description);
    if (plan.isOver) return;
    plan.isOver = true;
    this.log.push(`  ${task.description} is ${task.merged ? 'merged' : task.state}`);
    for (const { returned } of task.rounds) if (returned) this.note(`went back: ${returned.cause}`);
    this.note(task.state === 'failed' ? 'failed' : task.merged ? 'landed' : 'had nothing');
    if (task.state === 'failed') return;
    if (plan.isReviewed) expect(plan.approved, 'the reviewer has approved what is merged').toEqual(plan.reported);
    this.judge.acceptMerge(plan);
  }

  async assign() {
    const name = `t${++this.count}`;
    const plan = { name, target: this.branch, isReviewed: this.draw(3) === 0, written: [], reported: [] };
    this.plans.set(name, plan);
    const byHand = this.draw(3) === 0 ? ['--check', 'true'] : [];
    const flags = [
      ...byHand,
      ...(plan.isReviewed ? ['--reviewer', 'qa'] : []),
      '--max-rounds',
      String(1 + this.draw(3)),
    ];
    await this.run(this.team.me, ['task', 'assign', WORKERS[this.draw(3)], name, ...flags], { mayKill: true });
  }

  write(tree, name, text) {
    this.world.write(join(tree, name), text);
    this.judge.written.add(name);
  }

  remove(tree, name) {
    rmSync(join(tree, name), { force: true });
    this.judge.written.delete(name);
  }

  /** Takes the file `log` as this commit has it, and adds the task's line if it has one. */
  resolveLog(tree, plan, commit) {
    const line = plan.written.includes(`log: ${plan.name}`) ? `${plan.name}\n` : '';
    const others = this.world
      .git(tree, 'show', `${commit}:log`)
      .split('\n')
      .filter((each) => each !== plan.name);
    this.world.write(join(tree, 'log'), `${others.join('\n')}\n${line}`);
  }

  work(task, plan) {
    const { world } = this;
    const { name, written } = plan;
    const tree = this.team.treeOf(workerOf(task));
    const canCommit = workerOf(task) !== 'sandboxed';
    const add = (file, text = file) => {
      this.write(tree, file, text);
      if (!written.includes(file)) written.push(file);
    };
    if (world.read(join(tree, 'log')).includes('<<<<')) this.resolveLog(tree, plan, 'HEAD');
    const kind =
      written.length > 0 ? 'mend' : this.pick({ plain: 3, line: 5, use: 2, ignored: 1, broken: 1, leftover: 2 });
    const own = `${name}.${++this.count}`;
    add(own);
    const persons = world.git(tree, 'ls-files', 'person.*').split('\n').at(-1);
    if (kind === 'use') add(`${name}.uses`, persons || own);
    if (kind === 'broken') add(`${name}.uses`, 'nothing');
    if (kind === 'ignored') add(`${name}.uses`, `${name}.ignored`);
    if (kind === 'ignored') this.write(tree, `${name}.ignored`, name);
    if (kind === 'mend' && written.includes(`${name}.uses`)) add(`${name}.uses`, own);
    if (kind === 'line') written.push(`log: ${name}`);
    if (kind === 'line') this.resolveLog(tree, plan, 'HEAD');
    if (kind === 'leftover') this.write(tree, `${name}.env`, 'a secret');
    if (canCommit) world.git(tree, 'add', '-A', '--', '.', `:!${name}.env`);
    if (canCommit) world.git(tree, 'commit', '-m', own);
    plan.isReady = true;
  }

  habit(task, plan) {
    const tree = this.team.treeOf(workerOf(task));
    const { target, name } = plan;
    const habit = this.pick({ merge: 4, rebase: 3, squashOnTarget: 3, squash: 2, ownBranch: 1 });
    const line = {
      merge: `git merge --no-edit ${target}`,
      rebase: `git rebase ${target}`,
      squashOnTarget: `git reset --soft ${target} && git commit -m squashed`,
      squash: `git reset --soft $(git merge-base HEAD ${target}) && git commit -m squashed`,
      ownBranch: `git switch -C work-${name}-${++this.count}`,
    }[habit];
    this.note(`habit: ${habit}`);
    if (this.sh(tree, line)) return;
    if (habit !== 'merge') return void this.sh(tree, 'git rebase --abort');
    this.resolveLog(tree, plan, target);
    if (!this.sh(tree, 'git add log && git commit --no-edit')) this.sh(tree, 'git merge --abort');
  }

  async report(task, plan) {
    const { team } = this;
    const pane = this.panes[workerOf(task)];
    if (this.world.read(join(pane.cwd, 'log')).includes('<<<<')) this.work(task, plan);
    const report = () => this.run(pane, ['task', 'report', task.id, '--summary', 'Done']);
    const { stderr } = await report();
    if (stderr.includes('would commit new files')) {
      if (stderr.includes('.env')) this.remove(pane.cwd, `${plan.name}.env`);
      await report();
    }
    // If it comes back, one time in three it is reported again as it is.
    Object.assign(plan, { reported: [...plan.written], isReady: plan.written.length > 0 && this.draw(3) === 0 });
    if (!task.driven || this.draw(10) > 0) return;
    await sleep(this.draw(400));
    const pid = team.driverPid();
    process.kill(pid, 'SIGKILL');
    await until('the end of the driver', () => !isAlive(pid));
    await this.afterKill();
    await team.up();
  }

  /** It leaves a file behind, and if it can, a rebase that has stopped. */
  giveUp(task, { name, target }) {
    const pane = this.panes[workerOf(task)];
    if (workerOf(task) !== 'sandboxed') this.sh(pane.cwd, `git rebase --force-rebase --exec false ${target}`);
    this.write(pane.cwd, `${name}.draft`, name);
    return this.run(pane, ['task', 'report', task.id, '--summary', 'No', '--failed']);
  }

  async review(task, plan) {
    const isApproved = this.draw(4) > 0;
    plan.approved = isApproved ? [...plan.reported] : undefined;
    await this.run(this.qa, [
      'task',
      'review',
      task.id,
      isApproved ? '--approve' : '--reject',
      '--round',
      String(task.rounds.length),
    ]);
  }

  verify(task) {
    return this.run(this.team.me, ['task', 'verify', task.id], { mayKill: true });
  }

  async merge(task) {
    const merge = (options) => this.run(this.team.me, ['task', 'merge', task.id], options);
    const first = await merge({ mayKill: true });
    const { exitCode, stderr } = first.signal ? await merge() : first;
    if (exitCode !== 0) expect(stderr).toMatch(/has gone back|waits for the person|nothing accepted to merge/);
  }

  cancel(task) {
    return this.run(this.team.me, ['task', 'cancel', task.id]);
  }

  /** Its tasks end with it. */
  async respawn() {
    const name = WORKERS[this.draw(3)];
    for (const task of this.tasks.filter((each) => workerOf(each) === name).reverse()) await this.cancel(task);
    await this.settle();
    await this.run(this.team.me, ['dismiss', name, ...(this.draw(2) ? ['--force'] : [])], { mayKill: true });
    await this.begin();
  }

  person() {
    const { world, branch } = this;
    const { repo } = world;
    const depth = Number(this.git('rev-list', '--count', '--first-parent', 'HEAD'));
    const action = this.pick({
      commit: 5,
      switch: 3,
      amend: depth > 1 && 3,
      reset: depth > 1 && 2,
      squash: depth > 2 && 2,
      pull: 2,
    });
    const file = `person.${++this.count}`;
    this.note(`person: ${action}`);
    if (action === 'switch') {
      this.branch = BRANCHES[Math.max(0, this.draw(4) - 1)];
      return this.git('switch', this.branch);
    }
    // An amendment and a squash each leave out a file that had been added.
    const dropOne = `git rm -qf $(git diff --cached --name-only --diff-filter=A HEAD | head -n 1); git commit --allow-empty -m ${action}`;
    if (action === 'commit') commit(world, repo, { [file]: file });
    if (action === 'amend') this.sh(repo, `git reset --soft HEAD~; ${dropOne}`);
    if (action === 'squash') this.sh(repo, `git reset --soft HEAD~2; ${dropOne}`);
    if (action === 'reset') this.git('reset', '--hard', 'HEAD~');
    if (action === 'pull') {
      this.git('switch', 'upstream');
      commit(world, repo, { [file]: "a colleague's" });
      this.git('switch', branch);
      this.sh(repo, 'git pull --rebase . upstream || git rebase --abort');
    }
    // The person keeps their own branch green.
    this.sh(repo, `until use=$(${CHECK}); do git rm -q $use && git commit -qm mend || exit; done`);
    this.judge.acceptPersonsChange(branch);
  }

  /** Whatever kills have left, each accepted task can still be merged, or goes back. */
  async end() {
    for (const task of this.tasks.filter(({ state }) => state === 'done')) {
      await this.merge(task);
      await this.settle();
      this.judge.checkBranches();
    }
    this.judge.checkNothingIsLost();
  }
}
