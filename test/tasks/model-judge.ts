// Judges a day from outside agentmail: by the files on each branch, a fresh clone, and where the agents' work is.
// Each task writes files that have its name, and some add their name as a line to the file `log`.
import { spawnSync } from 'node:child_process';
import { rmSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'vitest';
import { filesOn } from '../support/team.js';

export const BRANCHES = ['main', 'feature-a', 'feature-b'];
/** Each `*.uses` names a file that must be there. */
export const CHECK = 'for use in *.uses; do [ ! -f $use ] || [ -f "$(cat $use)" ] || { echo $use; exit 1; }; done';

export class Judge {
  /** By branch: the person's files and lines, and those of the tasks that were merged into it. */
  expected = {};
  /** By branch: where it was when it was last judged. */
  tips = {};
  /** The names of the files that agents have written and not removed themselves. */
  written = new Set();

  constructor(world) {
    this.world = world;
    for (const branch of BRANCHES) this.acceptPersonsChange(branch);
  }

  git(...args) {
    return this.world.git(this.world.repo, ...args);
  }

  contentsOf(branch) {
    const lines = this.git('show', `${branch}:log`).split('\n');
    return [...filesOn(this.world, branch), ...lines.map((line) => `log: ${line}`)].sort();
  }

  /** Only while no merge can be under way. */
  acceptPersonsChange(branch) {
    this.expected[branch] = this.contentsOf(branch);
    this.tips[branch] = this.git('rev-parse', branch);
  }

  acceptMerge({ target, reported }) {
    this.expected[target] = [...new Set([...this.expected[target], ...reported])].sort();
    this.isDue = true;
  }

  checkBranches() {
    const tips = this.git('rev-parse', ...BRANCHES).split('\n');
    for (const [at, branch] of BRANCHES.entries()) {
      if (tips[at] === this.tips[branch] && !this.isDue) continue;
      expect(this.contentsOf(branch), `${branch} has the person's work and its merged tasks'`).toEqual(
        this.expected[branch],
      );
      if (tips[at] !== this.tips[branch]) this.checkMove(branch, this.tips[branch]);
      this.tips[branch] = tips[at];
    }
    this.isDue = false;
    expect(this.git('status', '--porcelain'), "the person's checkout is not half merged").toBe('');
  }

  checkMove(branch, before) {
    const { world } = this;
    expect(this.git('rev-list', '--first-parent', branch), `${branch} keeps its first parents`).toContain(before);
    expect(this.git('log', '--format=%ae %ce', `${before}..${branch}`), "its commits are the person's").not.toContain(
      'agentmail',
    );
    const cwd = join(world.root, 'clone');
    this.git('clone', '-q', '--branch', branch, '.', cwd);
    expect(spawnSync('sh', ['-c', CHECK], { cwd }).status, `a fresh clone of ${branch} passes`).toBe(0);
    rmSync(cwd, { recursive: true });
  }

  /** Each file is in a worktree, in `_saved`, or in a commit that some ref reaches. */
  checkNothingIsLost() {
    const found = spawnSync('find', [join(this.world.root, 'repo.worktrees'), '-type', 'f'], {
      encoding: 'utf8',
    }).stdout;
    const committed = this.git('log', '--all', '-m', '--format=', '--name-only');
    const names = new Set(`${found}\n${committed}`.split(/[\n/]/));
    expect(
      [...this.written].filter((name) => !names.has(name)),
      'no work is lost',
    ).toEqual([]);
  }
}
