// A lead, a reviewer and two workers over real git, and a model of what each has written, seen and accepted.
// Every commit adds a file `mark-N`, by which it is known wherever it ends up.
import { execFileSync, spawnSync } from 'node:child_process';
import { readdirSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'vitest';
import { exists, filesOn, project, script } from '../support/team.js';
import { until } from '../support/world.js';

const GIT = execFileSync('sh', ['-c', 'command -v git'], { encoding: 'utf8' }).trim();
/** Each `uses-N` names a file that must be there. */
const CHECK = 'for use in uses-*; do [ ! -f $use ] || [ -f "$(cat $use)" ] || exit 1; done';
const PERSONS_FILES = { '.env': 'the secret', 'data/seed.csv': 'the seed' };

export class Day {
  log = [];
  workers = ['one', 'two'].map((name) => ({ name, unreported: [] }));
  /** The text of each uncommitted file that a worker has written, by where it wrote it. */
  drafts = new Map();
  commits = [];
  /** The marks that checks and reviewers have accepted. */
  accepted = new Set();
  count = 0;

  constructor(world, tally) {
    this.world = world;
    this.tally = tally;
    const files = { '.gitignore': '.env\ndata/\n', '.worktreeinclude': 'data/seed.csv\n', 'part-0': 'a part\n' };
    this.lead = project(world, files);
    this.qa = world.window('qa');
    for (const [path, text] of Object.entries(PERSONS_FILES)) world.write(join(world.repo, path), text);
    this.git('branch', 'hotfix');
    this.hotfix = this.git('rev-parse', 'hotfix');
    // It kills the command as that starts its Nth git.
    const calls = join(world.root, 'calls');
    script(
      world,
      join(world.root, 'killer/git'),
      `echo >> ${calls}; [ $(wc -l < ${calls}) -ge $KILL_AT ] && kill -KILL $VICTIM 2>/dev/null; exec ${GIT} "$@"`,
    );
  }

  git(...args) {
    return this.world.git(this.world.repo, ...args);
  }

  note(what) {
    this.tally[what] = (this.tally[what] ?? 0) + 1;
  }

  /** Runs a command, and one time in five kills it part of the way. */
  async run(pane, args, { mayKill = false } = {}) {
    const { world } = this;
    rmSync(join(world.root, 'calls'), { force: true });
    const env = {
      KILL_AT: String(1 + this.draw(args[1] === 'merge' ? 60 : 20)),
      PATH: `${world.root}/killer:${pane.env.PATH}`,
    };
    const line = `VICTIM=$$ exec agentmail ${args.join(' ')}`;
    const result = await (mayKill && this.draw(5) === 0 ? world.shell(pane, line, { env }) : world.run(pane, args));
    this.log.push(
      `  ${args.join(' ')}: ${result.signal ?? result.exitCode} ${(result.stdout + result.stderr).slice(0, 300).trim()}`,
    );
    expect(result.stderr).not.toContain('a fault in agentmail');
    if (result.signal) {
      this.note('killed');
      await until('its git to end', () => spawnSync('pgrep', ['-f', `git .*-C ${world.root}`]).status !== 0);
    }
    return result;
  }

  draw(range) {
    this.number = (this.number * 48_271) % 2_147_483_647;
    return this.number % range;
  }

  pick(weighted) {
    const entries = Object.entries(weighted).flatMap(([name, weight]) => Array(Number(weight || 0)).fill(name));
    return entries[this.draw(entries.length)];
  }

  async step(number) {
    this.number = number + 1;
    const worker = this.workers[this.draw(2)];
    const { pane, task } = worker;
    const state = task?.state;
    const isWorking = state === 'assigned' || state === 'needs_work';
    const hasWork = worker.unreported.length > 0;
    const action = this.pick({
      spawn: !pane && 20,
      dismiss: pane && 1,
      assign: pane && !task && 20,
      edit: pane && 2,
      commit: pane && task && (isWorking && !hasWork ? 20 : 3),
      report: pane && task && (isWorking && hasWork ? 20 : 1),
      review: task?.isReviewed && !task.seen && { reported: 8, under_review: 20 }[state],
      verify: state === 'reported' && 12,
      merge: state === 'done' && 10,
      cancel: isWorking && 1,
      switchBranch: 1,
    });
    this.log.push(`${worker.name} ${action}`);
    this.note(action);
    await this[action](worker);
    await this.followTask(worker);
    this.checkRules();
  }

  treeOf({ name }) {
    return join(this.world.root, 'repo.worktrees', name);
  }

  /** A task is for main, so the person is there when it starts an agent or assigns one. */
  async fromMain(work) {
    const branch = this.git('branch', '--show-current');
    this.git('switch', 'main');
    await work();
    this.git('switch', branch);
  }

  findPane({ name }) {
    const id = this.world.tmux('list-panes', '-a', '-f', `#{==:#{window_name},${name}}`, '-F', '#{pane_id}');
    return id && { cwd: this.treeOf({ name }), env: { ...this.lead.env, TMUX_PANE: id } };
  }

  async spawn(worker) {
    await this.fromMain(() => this.run(this.lead, ['spawn', worker.name, '--worktree', 'cat'], { mayKill: true }));
    worker.pane = this.findPane(worker);
  }

  async dismiss(worker) {
    await this.run(this.lead, ['dismiss', worker.name, ...(this.draw(2) ? ['--force'] : [])], { mayKill: true });
    worker.pane = this.findPane(worker);
    // What has been saved stays there, whatever is written at its old path.
    for (const [path, text] of [...this.drafts].filter((draft) => this.world.read(draft[0]) !== draft[1])) {
      this.drafts.delete(path);
      this.drafts.set(text, text);
    }
  }

  edit(worker) {
    const file = this.pick({ 'data/seed.csv': 2, 'data/results.csv': 2, draft: 1 });
    const text = `draft ${++this.count} of ${worker.name}.`;
    this.drafts.set(this.world.write(join(this.treeOf(worker), file), text), text);
  }

  commit(worker) {
    const { world } = this;
    const tree = this.treeOf(worker);
    const mark = `mark-${++this.count}`;
    const names = readdirSync(tree);
    const part = names.find((name) => name.startsWith('part-'));
    const kind = this.pick({ plain: 4, use: 4, rename: 4, conflict: 2, secret: 1 });
    const files = { [mark]: mark };
    if (kind === 'use') files[`uses-${this.count}`] = part;
    if (kind === 'conflict') files.a = mark;
    if (kind === 'secret') files['.env'] = mark;
    if (kind === 'rename') {
      world.git(tree, 'mv', part, `part-${this.count}`);
      for (const use of names.filter((name) => name.startsWith('uses-'))) files[use] = `part-${this.count}`;
    }
    for (const [path, text] of Object.entries(files)) world.write(join(tree, path), text);
    world.git(tree, 'add', '-f', ...Object.keys(files));
    world.git(tree, 'commit', '-m', `${mark} ${kind}`);
    this.log.push(`  ${mark} ${kind}`);
    this.commits.push(world.git(tree, 'rev-parse', 'HEAD'));
    worker.unreported.push(mark);
  }

  async assign(worker) {
    const isReviewed = this.draw(2) === 0;
    const flags = [
      '--check',
      CHECK,
      '--max-rounds',
      String(1 + this.draw(2)),
      ...(isReviewed ? ['--reviewer', 'qa'] : []),
    ];
    await this.fromMain(async () => {
      const { id } = await this.world.json(this.lead, 'task', 'assign', worker.name, 'Work', ...flags);
      worker.task = { id, isReviewed, marks: [] };
    });
  }

  /** The task's marks are those that it has reported or had checked. Other marks call for another review. */
  takeUp(worker) {
    const { task } = worker;
    if (worker.unreported.length > 0) task.seen = undefined;
    task.marks.push(...worker.unreported.splice(0));
  }

  async report(worker) {
    const { task, pane } = worker;
    const draft = join(this.treeOf(worker), 'draft');
    // The worker clears its draft away once it has been sent back.
    if (task.state === 'needs_work' && exists(draft)) {
      this.drafts.delete(draft);
      rmSync(draft);
    }
    const { exitCode } = await this.run(pane, ['task', 'report', task.id, '--summary', 'Done']);
    if (exitCode !== 0) return;
    this.takeUp(worker);
    task.seen = undefined;
  }

  async review({ task }) {
    const isApproved = this.draw(3) > 0;
    await this.run(this.qa, ['task', 'review', task.id, isApproved ? '--approve' : '--reject']);
    if (isApproved) task.seen = [...task.marks];
  }

  async verify(worker) {
    await this.run(this.lead, ['task', 'verify', worker.task.id], { mayKill: true });
    const { rounds } = await this.world.json(this.lead, 'task', 'show', worker.task.id);
    const { checked, report } = rounds.at(-1);
    if ((checked ?? report).commit === this.git('rev-parse', `agentmail/${worker.name}`)) this.takeUp(worker);
  }

  async merge(worker, { mayKill = true } = {}) {
    const { task } = worker;
    // Were it merged while the person is away, its own `git switch` would replace its .env.
    if (filesOn(this.world, `agentmail/${worker.name}`).includes('.env')) this.git('switch', 'main');
    const { exitCode, stderr, stdout } = await this.run(this.lead, ['task', 'merge', task.id], { mayKill });
    if (/fails its checks/.test(stderr)) this.note('failed aside');
    if (/conflicts with/.test(stderr)) this.note('conflicted');
    if (/leaves out/.test(stderr) && exitCode === 0) this.note('left out');
    // The person keeps its .env, and gives up on that task.
    if (/would overwrite/.test(stderr)) worker.task = undefined;
    if (exitCode !== 0) return;
    expect(filesOn(this.world), 'all that was accepted has landed').toEqual(expect.arrayContaining(task.marks));
    expect(stdout).toContain(task.marks.length > 0 ? 'is merged into main' : 'nothing to merge');
    if (task.marks.length > 0) this.note('landed');
    worker.task = undefined;
  }

  cancel({ task }) {
    return this.run(this.lead, ['task', 'cancel', task.id]);
  }

  switchBranch() {
    this.git('switch', this.git('branch', '--show-current') === 'main' ? 'hotfix' : 'main');
  }

  async followTask(worker) {
    const { task } = worker;
    if (!task) return;
    task.state = (await this.world.json(this.lead, 'task', 'show', task.id)).state;
    const approved = task.isReviewed ? (task.seen ?? []) : task.marks;
    if (task.state === 'done') for (const mark of approved) this.accepted.add(mark);
    if (task.state !== 'failed') return;
    this.note('failed');
    worker.unreported = [];
    worker.task = undefined;
  }

  checkRules() {
    const { world } = this;
    for (const [path, text] of this.drafts) {
      const isSaved = () => spawnSync('grep', ['-rqF', text, join(world.root, 'repo.worktrees/_saved')]).status === 0;
      expect(world.read(path) === text || isSaved(), `rule 1: "${text}" is kept`).toBe(true);
    }
    for (const [path, text] of Object.entries(PERSONS_FILES))
      expect(world.read(join(world.repo, path)), `rule 1: the person's ${path} is kept`).toBe(text);
    expect(this.git('rev-list', '--branches').split('\n'), 'rule 1: each commit is on a branch').toEqual(
      expect.arrayContaining(this.commits),
    );

    const files = filesOn(world);
    const unaccepted = files.filter((file) => file.startsWith('mark-') && !this.accepted.has(file));
    expect(unaccepted, 'rule 2: only accepted work is on main').toEqual([]);
    expect(this.git('rev-parse', 'hotfix'), 'rule 2: nothing lands on another branch').toBe(this.hotfix);

    const used = files.filter((file) => file.startsWith('uses-')).map((file) => this.git('show', `main:${file}`));
    expect(files, 'rule 3: main passes its check').toEqual(expect.arrayContaining(used));
    expect(this.git('status', '--porcelain'), 'rule 3: the checkout is not half merged').toBe('');
  }

  /** Whatever kills have left, each accepted task can still be merged, or goes back. */
  async end() {
    for (const worker of this.workers.filter(({ task }) => task?.state === 'done')) {
      await this.merge(worker, { mayKill: false });
      this.checkRules();
    }
  }
}
