// Puts a worktree that agentmail made at a commit, with chosen changes on top. Whatever else it held is saved first.

import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { ownGitFolder } from '../store/repository.js';
import { readIfPresent, removeFile, replaceFile } from '../system/files.js';
import { arrayOf, isString, objectOf, optional, parseAs } from '../text/shape.js';
import { type Change, changesIn, IGNORED, isFolderIn, isUntracked, occupants, sortChanges } from './changes.js';
import { checkoutOfBranch } from './checkouts.js';
import { deleteFromTree, saveChanges, undoChanges } from './clear.js';
import { runDetached } from './detached.js';
import { entriesOf, SUBMODULE_MODE } from './flaws.js';
import { branchOf, filesBetween, type Git, gitIn, gitRefusal, headOf, tipOf } from './git.js';
import {
  asOneCommit,
  changeOf,
  conflictsIn,
  type Difference,
  idsBetween,
  joinMessages,
  type TreeChange,
} from './history.js';
import { isUntouched, readManifest } from './manifest.js';
import { keepOnBranch, snapshotWork } from './save-work.js';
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

export interface Restarted {
  /** The branches that have its earlier commits, and the folders that have its earlier files. */
  branches: string[];
  folders: string[];
  /** The files that have conflict markers now. */
  conflicts: string[];
  /** Its submodules could not all be put at their new commits. */
  hasStaleSubmodules: boolean;
}

/** What a restart has done so far. It is on disk until the restart ends, so that one which failed or was killed loses nothing. */
interface RestartNote extends Pick<Restarted, 'branches' | 'folders'> {
  /** The agent's last commit, and a scaffold on that with its edits, from before any file was moved. */
  kept?: Difference;
}

const noteShape = objectOf<RestartNote>({
  branches: arrayOf(isString),
  folders: arrayOf(isString),
  kept: optional(objectOf<Difference>({ from: isString, commit: isString })),
});

/** git's folders for an operation that is under way, and the command that forgets each. */
const UNFINISHED = {
  'rebase-merge': ['rebase', '--quit'],
  'rebase-apply/applying': ['am', '--quit'],
  'rebase-apply': ['rebase', '--quit'],
  sequencer: ['cherry-pick', '--quit'],
  BISECT_START: ['bisect', 'reset', 'HEAD'],
};

const notePathOf = (tree: string): string => join(ownGitFolder(tree), 'agentmail-restart.json');

/** A restart has begun, and has failed or been killed. */
export const isRestarting = (tree: string): boolean => existsSync(notePathOf(tree));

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
  readonly #notePath: string;
  readonly #note: RestartNote;
  readonly #conflicts: string[] = [];

  constructor(tree: string, env: NodeJS.ProcessEnv) {
    this.#tree = tree;
    this.#env = env;
    this.#git = gitIn(tree, env);
    this.#branch = branchOfWorktree(tree);
    this.#notePath = notePathOf(tree);
    this.#note = parseAs(noteShape, readIfPresent(this.#notePath)) ?? { branches: [], folders: [] };
  }

  async run({ onto, changes, safe, keepsSince }: Restart): Promise<Restarted> {
    const git = this.#git;
    const branch = await branchOf(git);
    const elsewhere = branch !== this.#branch && (await checkoutOfBranch(this.#tree, this.#branch, this.#env));
    if (elsewhere) throw this.#refusal(`The branch ${this.#branch} is checked out at ${elsewhere}.`);
    const kept = keepsSince ? await this.#workToKeep(branch, keepsSince) : undefined;
    await this.#saveCommits([onto, ...safe], branch);
    const hasSubmodules = (): boolean => existsSync(join(this.#tree, '.gitmodules'));
    if (hasSubmodules()) await this.#saveSubmodules({ keepsFiles: kept !== undefined });
    await this.#saveUncommitted({ keepsUntracked: kept !== undefined });
    for (const [name, command] of Object.entries(UNFINISHED))
      if (existsSync(join(ownGitFolder(this.#tree), name))) await git.run(...command);
    await this.#moveTo(onto);

    const own = keepsSince && kept ? await changeOf(git, { base: keepsSince, commit: kept.from, onto }) : undefined;
    for (const change of own?.commits.length ? [own, ...changes] : changes) await this.#add(change);
    if (kept && kept.commit !== kept.from) await this.#pick(kept);
    // A file that the old commit ignored may be in plain sight now.
    if (!kept) await this.#moveAway((await this.#work()).filter(isUntracked));
    const hasStaleSubmodules = hasSubmodules() && (await git.ask('submodule', 'update', '--no-fetch')) === undefined;
    removeFile(this.#notePath);
    return {
      branches: this.#note.branches,
      folders: this.#note.folders,
      conflicts: this.#conflicts,
      hasStaleSubmodules,
    };
  }

  #writeNote(changes: Partial<RestartNote>): void {
    replaceFile(this.#notePath, JSON.stringify(Object.assign(this.#note, changes)));
  }

  #noteBranch(branch: string): void {
    this.#writeNote({ branches: [...new Set([...this.#note.branches, branch])] });
  }

  /** Untracked files are not part of it, since they stay where they are. */
  async #workToKeep(branch: string | undefined, since: string): Promise<Difference> {
    if (this.#note.kept) return this.#note.kept;
    // On no branch it may be half-way through a rebase.
    const from = (await tipOf(this.#git, branch ?? this.#branch)) ?? since;
    const edits = branch ? (await this.#work()).filter((change) => !isUntracked(change)) : [];
    const kept = { from, commit: await snapshotWork(this.#git, from, edits) };
    this.#writeNote({ kept });
    return kept;
  }

  /** In a rebase the branch has the commits as they were, HEAD those made so far, and a stash the uncommitted changes. */
  async #saveCommits(safe: string[], branch: string | undefined): Promise<void> {
    const git = this.#git;
    const stashes = ['rebase-merge/autostash', 'rebase-apply/autostash', 'MERGE_AUTOSTASH'].map((name) =>
      join(ownGitFolder(this.#tree), name),
    );
    const tip = await tipOf(git, this.#branch);
    const commits = [
      tip,
      branch ? undefined : await headOf(git),
      ...stashes.map((path) => readIfPresent(path)?.trim()),
    ];
    for (const commit of new Set(commits.filter(isString)))
      if ((await idsBetween(git, [commit], safe)).length > 0)
        this.#noteBranch(await keepOnBranch(git, this.#branch, commit));
    // git would put them on the list of stashes, which the person shares.
    for (const path of stashes) removeFile(path);
  }

  async #work(): Promise<Change[]> {
    return (await sortChanges(this.#tree, this.#env)).work;
  }

  async #saveUncommitted({ keepsUntracked }: { keepsUntracked: boolean }): Promise<void> {
    const work = (await this.#work()).filter((change) => !(keepsUntracked && isUntracked(change)));
    // A folder in the place of a tracked file is listed beside the files in it.
    await this.#moveAway(work.filter(({ path }) => !isFolderIn(this.#tree, path)));
    await this.#require('reset', '-q');
    if (work.length === 0) return;
    const paths = new Set(work.map(({ path }) => path));
    const missing = (await changesIn(this.#git)).filter(({ code, path }) => code === ' D' && paths.has(path));
    await undoChanges(this.#tree, this.#env, missing);
  }

  /** A submodule is usually on no branch, so nothing would keep its own commits once it is updated. */
  async #saveSubmodules({ keepsFiles }: { keepsFiles: boolean }): Promise<void> {
    for (const { path, mode } of await entriesOf(this.#git, 'HEAD')) {
      if (mode !== SUBMODULE_MODE || !existsSync(join(this.#tree, path, '.git'))) continue;
      const git = gitIn(join(this.#tree, path), this.#env);
      const own = await git.run('rev-list', '-1', 'HEAD', '--not', '--branches', '--remotes');
      if (own) this.#noteBranch(`${await keepOnBranch(git, this.#branch, own)} of ${path}`);
      const changes = keepsFiles ? [] : await changesIn(git, '--ignore-submodules=all');
      if (changes.length === 0) continue;
      await this.#moveAway(changes.map((change) => ({ code: IGNORED, path: join(path, change.path) })));
      await git.run('reset', '-q', '--hard');
    }
  }

  async #moveAway(changes: Change[]): Promise<void> {
    if (changes.every(({ code }) => code === ' D')) return;
    this.#writeNote({ folders: [...this.#note.folders, await saveChanges(this.#tree, this.#env, changes)] });
  }

  /** git would refuse to write over some files that it does not track, and would destroy the ignored ones. */
  async #makeRoom(from: string, to: string): Promise<void> {
    const tree = this.#tree;
    const manifest = readManifest(tree);
    if (manifest.files.size > 0) {
      const touched = new Set(await filesBetween(this.#git, from, to));
      const { brought } = await sortChanges(tree, this.#env);
      await undoChanges(
        tree,
        this.#env,
        brought.filter(({ path }) => touched.has(path)),
      );
    }
    const present = new Set((await filesBetween(this.#git, from, to, 'A')).flatMap((path) => occupants(tree, path)));
    for (const path of present.size > 0 ? await this.#git.list('ls-files', '-z') : []) present.delete(path);
    const copies = new Set([...present].filter((path) => isUntouched(tree, manifest, path)));
    for (const path of copies) deleteFromTree(tree, path);
    await this.#moveAway([...present].flatMap((path) => (copies.has(path) ? [] : { code: IGNORED, path })));
  }

  async #moveTo(commit: string): Promise<void> {
    await this.#makeRoom('HEAD', commit);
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
    await this.#makeRoom(change.from, change.commit);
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
