// Saves all that a restart of a worktree would destroy: commits on branches, and files in folders.

import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { ownGitFolder } from '../store/repository.js';
import { readIfPresent, removeFile, replaceFile } from '../system/files.js';
import { arrayOf, isString, objectOf, optional, parseAs } from '../text/shape.js';
import { type Change, changesIn, IGNORED, isFolderIn, isUntracked, occupants, sortChanges } from './changes.js';
import { deleteFromTree, saveChanges, undoChanges, undoChangesInTheWay } from './clear.js';
import { gitInSubmodule, submodulesOf } from './entries.js';
import { filesBetween, type Git, gitIn, headOf, tipOf } from './git.js';
import { type Difference, idsBetween } from './history.js';
import { isUntouched, readManifest } from './manifest.js';
import { keepOnBranch, snapshotWork } from './save-work.js';
import { branchOfWorktree } from './worktrees.js';

/** The branches that have a worktree's earlier commits, and the folders that have its earlier files. */
export interface Rescued {
  branches: string[];
  folders: string[];
}

/** What a restart has done so far. It is on disk until the restart ends, so that one which failed or was killed loses nothing. */
interface RestartNote extends Rescued {
  /** The agent's last commit, and a scaffold on that with its edits, from before any file was moved. */
  kept?: Difference;
}

const noteShape = objectOf<RestartNote>({
  branches: arrayOf(isString),
  folders: arrayOf(isString),
  kept: optional(objectOf<Difference>({ from: isString, commit: isString })),
});

const notePathOf = (tree: string): string => join(ownGitFolder(tree), 'agentmail-restart.json');

/** A restart has begun, and has failed or been killed. */
export const isRestarting = (tree: string): boolean => existsSync(notePathOf(tree));

/** Runs a git command that changes the worktree, and throws if it fails. */
type RequireGit = (...args: string[]) => Promise<void>;

export class Rescue {
  readonly #tree: string;
  readonly #env: NodeJS.ProcessEnv;
  readonly #git: Git;
  readonly #require: RequireGit;
  readonly #branch: string;
  readonly #notePath: string;
  readonly #note: RestartNote;

  constructor(tree: string, env: NodeJS.ProcessEnv, requireGit: RequireGit) {
    this.#tree = tree;
    this.#env = env;
    this.#git = gitIn(tree, env);
    this.#require = requireGit;
    this.#branch = branchOfWorktree(tree);
    this.#notePath = notePathOf(tree);
    this.#note = parseAs(noteShape, readIfPresent(this.#notePath)) ?? { branches: [], folders: [] };
  }

  /** For when the restart has ended. It includes what earlier attempts saved. */
  finish(): Rescued {
    removeFile(this.#notePath);
    return { branches: this.#note.branches, folders: this.#note.folders };
  }

  #writeNote(changes: Partial<RestartNote>): void {
    replaceFile(this.#notePath, JSON.stringify(Object.assign(this.#note, changes)));
  }

  #noteBranch(branch: string): void {
    this.#writeNote({ branches: [...new Set([...this.#note.branches, branch])] });
  }

  /** Untracked files are not part of it, since they stay where they are. */
  async workToKeep(branch: string | undefined, since: string): Promise<Difference> {
    if (this.#note.kept) return this.#note.kept;
    // On no branch it may be half-way through a rebase.
    const from = (await tipOf(this.#git, branch ?? this.#branch)) ?? since;
    const edits = branch ? (await this.#work()).filter((change) => !isUntracked(change)) : [];
    const kept = { from, commit: await snapshotWork(this.#git, from, edits) };
    this.#writeNote({ kept });
    return kept;
  }

  /** In a rebase the branch has the commits as they were, HEAD those made so far, and a stash the uncommitted changes. */
  async saveCommits(safe: string[], branch: string | undefined): Promise<void> {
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

  async saveUncommitted({ keepsUntracked }: { keepsUntracked: boolean }): Promise<void> {
    const work = (await this.#work()).filter((change) => !(keepsUntracked && isUntracked(change)));
    // A folder in the place of a tracked file is listed beside the files in it.
    await this.#moveAway(work.filter(({ path }) => !isFolderIn(this.#tree, path)));
    await this.#require('reset', '-q');
    if (work.length === 0) return;
    const paths = new Set(work.map(({ path }) => path));
    const missing = (await changesIn(this.#git)).filter(({ code, path }) => code === ' D' && paths.has(path));
    await undoChanges(this.#tree, this.#env, missing);
  }

  async saveUntracked(): Promise<void> {
    await this.#moveAway((await this.#work()).filter(isUntracked));
  }

  /** A submodule is usually on no branch, so nothing would keep its own commits once it is updated. */
  async saveSubmodules({ keepsFiles }: { keepsFiles: boolean }): Promise<void> {
    for (const path of await submodulesOf(this.#tree, this.#env)) {
      const git = gitInSubmodule(this.#tree, path, this.#env);
      if (!git) continue;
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
  async makeRoom(from: string, to: string): Promise<void> {
    const tree = this.#tree;
    const manifest = readManifest(tree);
    if (manifest.files.size > 0) {
      const { brought } = await sortChanges(tree, this.#env);
      await undoChangesInTheWay(tree, this.#env, brought, { from, to });
    }
    const present = new Set((await filesBetween(this.#git, from, to, 'A')).flatMap((path) => occupants(tree, path)));
    for (const path of present.size > 0 ? await this.#git.list('ls-files', '-z') : []) present.delete(path);
    const copies = new Set([...present].filter((path) => isUntouched(tree, manifest, path)));
    for (const path of copies) deleteFromTree(tree, path);
    await this.#moveAway([...present].flatMap((path) => (copies.has(path) ? [] : { code: IGNORED, path })));
  }
}
