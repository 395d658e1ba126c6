// Puts a worktree that agentmail made at a commit, with chosen changes on top. Whatever else it held is saved first.

import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { ownGitFolder } from '../store/repository.js';
import { removeFile } from '../system/files.js';
import { checkoutOfBranch } from './checkouts.js';
import { runDetached } from './detached.js';
import { hasSubmodules } from './entries.js';
import { branchOf, type Git, gitIn, gitRefusal } from './git.js';
import { asOneCommit, changeOf, conflictsIn, type Difference, joinMessages, type TreeChange } from './history.js';
import { Rescue, type Rescued } from './rescue.js';
import { makeScaffold } from './scaffold.js';
import { branchOfWorktree } from './worktrees.js';

export interface Restart {
  onto: string;
  /** Each becomes a commit, up to the first that conflicts. From that one on they are left uncommitted. */
  changes: TreeChange[];
  /** All that the agent has done since this commit stays: its commits go under the changes, and its edits on top. */
  keepsSince?: string | undefined;
  /** Commits that need no saving, since they are the person's or have been merged. */
  safe: string[];
}

export interface Restarted extends Rescued {
  /** The files that have conflict markers now. */
  conflicts: string[];
  /** Its submodules could not all be put at their new commits. */
  hasStaleSubmodules: boolean;
}

/** git's folders for an operation that is under way, and the command that forgets each. */
const UNFINISHED = {
  'rebase-merge': ['rebase', '--quit'],
  'rebase-apply/applying': ['am', '--quit'],
  'rebase-apply': ['rebase', '--quit'],
  sequencer: ['cherry-pick', '--quit'],
  BISECT_START: ['bisect', 'reset', 'HEAD'],
};

export const isRebasing = (tree: string): boolean =>
  ['rebase-merge', 'rebase-apply'].some((name) => existsSync(join(ownGitFolder(tree), name)));

export function restartWorktree(tree: string, env: NodeJS.ProcessEnv, restart: Restart): Promise<Restarted> {
  return new WorktreeRestart(tree, env).run(restart);
}

class WorktreeRestart {
  readonly #tree: string;
  readonly #env: NodeJS.ProcessEnv;
  readonly #git: Git;
  readonly #branch: string;
  readonly #rescue: Rescue;
  readonly #conflicts: string[] = [];

  constructor(tree: string, env: NodeJS.ProcessEnv) {
    this.#tree = tree;
    this.#env = env;
    this.#git = gitIn(tree, env);
    this.#branch = branchOfWorktree(tree);
    this.#rescue = new Rescue(tree, env, (...args) => this.#require(...args));
  }

  async run({ onto, changes, safe, keepsSince }: Restart): Promise<Restarted> {
    const git = this.#git;
    const rescue = this.#rescue;
    const branch = await branchOf(git);
    const elsewhere = branch !== this.#branch && (await checkoutOfBranch(this.#tree, this.#branch, this.#env));
    if (elsewhere) throw this.#refusal(`The branch ${this.#branch} is checked out at ${elsewhere}.`);
    const kept = keepsSince ? await rescue.workToKeep(branch, keepsSince) : undefined;
    await rescue.saveCommits([onto, ...safe], branch);
    await rescue.saveSubmodules({ keepsFiles: kept !== undefined });
    await rescue.saveUncommitted({ keepsUntracked: kept !== undefined });
    for (const [name, command] of Object.entries(UNFINISHED))
      if (existsSync(join(ownGitFolder(this.#tree), name))) await git.run(...command);
    await this.#moveTo(onto);

    const own = keepsSince && kept ? await changeOf(git, { base: keepsSince, commit: kept.from, onto }) : undefined;
    for (const change of own?.commits.length ? [own, ...changes] : changes) await this.#add(change);
    if (kept && kept.commit !== kept.from) await this.#pick(kept);
    // A file that the old commit ignored may be in plain sight now.
    if (!kept) await rescue.saveUntracked();
    const hasStaleSubmodules =
      hasSubmodules(this.#tree) && (await git.ask('submodule', 'update', '--no-fetch')) === undefined;
    return { ...rescue.finish(), conflicts: this.#conflicts, hasStaleSubmodules };
  }

  async #moveTo(commit: string): Promise<void> {
    await this.#rescue.makeRoom('HEAD', commit);
    await this.#require('checkout', '-q', '--no-overwrite-ignore', '-B', this.#branch, commit);
  }

  async #add(change: TreeChange): Promise<void> {
    const git = this.#git;
    const conflicts = this.#conflicts;
    const head = await git.run('rev-parse', 'HEAD');
    const isOnHead = change.from === head && !change.bringsOthers && !change.gitsBase;
    if (isOnHead && conflicts.length === 0) return this.#moveTo(change.commit);
    await this.#pick(change);
    if (conflicts.length > 0) return;
    const parents = change.bringsOthers || change.commits.length === 0 ? [head] : [head, change.commit];
    const message = joinMessages(change.commits) || 'Earlier work';
    await this.#require(
      'reset',
      '-q',
      '--soft',
      await makeScaffold(git, await git.run('write-tree'), parents, message),
    );
  }

  async #pick(change: Difference): Promise<void> {
    const git = this.#git;
    const conflicts = this.#conflicts;
    // git applies nothing to an index that has conflicts.
    if (conflicts.length > 0)
      await git.feed(conflicts.join('\0'), 'update-index', '--add', '--remove', '-z', '--stdin');
    await this.#rescue.makeRoom(change.from, change.commit);
    const command = ['-c', 'rerere.enabled=false', 'cherry-pick', '--no-commit', await asOneCommit(git, change)];
    const failure = await runDetached(this.#tree, this.#env, command);
    const found = failure ? await conflictsIn(git) : [];
    if (failure && found.length === 0) throw this.#refusal(failure.output);
    conflicts.push(...found.filter((path) => !conflicts.includes(path)));
    // Its message is a scaffold's, and git would offer it for the agent's commit.
    removeFile(join(ownGitFolder(this.#tree), 'MERGE_MSG'));
  }

  async #require(...args: string[]): Promise<void> {
    const failure = await runDetached(this.#tree, this.#env, ['-c', 'submodule.recurse=false', ...args]);
    if (failure) throw this.#refusal(failure.output);
  }

  #refusal(output: string): Error {
    return gitRefusal(`git could not ready ${this.#tree} for the task`, output, 'Mend that, then try again.');
  }
}
