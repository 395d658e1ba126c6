// The worktree in which merges are built and checked, away from anyone's files. Its user holds the claim `merge`.

import { existsSync, mkdirSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { ownGitFolder } from '../store/repository.js';
import { removeFile, replaceFile } from '../system/files.js';
import { runShell } from '../system/shell-command.js';
import { MINUTE, SECOND } from '../system/time.js';
import { oneLine } from '../text/printable.js';
import { shellQuote } from '../text/shell.js';
import { IGNORED, ignoredFiles, isFolderIn, sortChanges } from './changes.js';
import { checkoutOfBranch, mainCheckoutOf } from './checkouts.js';
import { saveChanges } from './clear.js';
import { submodulesOf } from './entries.js';
import { withoutGitLocation } from './environment.js';
import { type Git, type GitScope, gitIn, gitRefusal, hooksFolderOf } from './git.js';
import { asOneCommit, conflictsIn, type Difference } from './history.js';
import { hasManifest, updateManifest } from './manifest.js';
import { copyIntoWorktree } from './populate.js';
import { openWorktree } from './worktrees.js';

/** No agent's name starts with an underscore. */
const NAME = '_merge';
const NO_HOOKS = ['-c', 'core.hooksPath=/dev/null'];
/** Submodules are for the preparation to fetch, and a conflict is never resolved from memory. */
const SETTINGS = ['-c', 'submodule.recurse=false', '-c', 'rerere.enabled=false'];
const COMMIT_HOOKS = ['pre-commit', 'pre-merge-commit', 'prepare-commit-msg', 'commit-msg'];

/** The commit that git has made, or what git and its hooks said as they refused. */
export type Committed = { commit: string } | { refusal: string };

export class MergeWorktree {
  readonly path: string;
  /** The person's checkout, whose ignored files and hooks it gets. */
  readonly #source: string;
  readonly #scope: GitScope;
  readonly #git: Git;
  readonly #signal: AbortSignal | undefined;

  private constructor(scope: GitScope, source: string, path: string, signal: AbortSignal | undefined) {
    this.path = path;
    this.#source = source;
    this.#scope = scope;
    this.#git = gitIn(path, scope.env);
    this.#signal = signal;
  }

  /** `commit` is where a new one starts. */
  static async open(
    scope: GitScope,
    tree: string,
    target: string | undefined,
    commit: string,
    signal?: AbortSignal,
  ): Promise<MergeWorktree> {
    const path = await openWorktree(scope, tree, NAME, async () => ['--detach', commit]);
    const source = (target && (await checkoutOfBranch(tree, target, scope.env))) || (mainCheckoutOf(tree) ?? tree);
    const worktree = new MergeWorktree(scope, source, path, signal);
    // Its git ends with the process that ran it, and may have left these.
    for (const name of ['index', 'HEAD', 'ORIG_HEAD']) removeFile(worktree.#inGitFolder(`${name}.lock`));
    if (hasManifest(path)) await worktree.#saveLeftovers();
    updateManifest(path, { files: new Map() });
    replaceFile(worktree.#useMark, '');
    // A new worktree is as sparse as the checkout that it was made from.
    const patterns = worktree.#inGitFolder('info/sparse-checkout');
    if (existsSync(patterns)) writeFileSync(patterns, '/*\n');
    return worktree;
  }

  #inGitFolder(name: string): string {
    return join(ownGitFolder(this.path), name);
  }

  /** It is there from `open` to `close`, so after a kill it shows that the ignored files are a preparation's or a check's. */
  get #useMark(): string {
    return this.#inGitFolder('agentmail-prepared');
  }

  async #saveLeftovers(): Promise<void> {
    const { env, warn } = this.#scope;
    const { work, client } = await sortChanges(this.path, env);
    const ignored = existsSync(this.#useMark) ? [] : [...(await ignoredFiles(this.path, env))];
    const left = [...work, ...client, ...ignored.map((path) => ({ code: IGNORED, path }))].filter(
      ({ code, path }) => !code.includes('D') && !isFolderIn(this.path, path),
    );
    if (left.length === 0) return;
    warn(oneLine(`files that were left in ${this.path} have been moved to ${await saveChanges(this.path, env, left)}`));
  }

  /** It is done even after an interrupt. What it cannot take out, the next user deals with. */
  async close(): Promise<void> {
    await this.#git.ask(...NO_HOOKS, ...SETTINGS, 'reset', '-q', '--hard');
    if ((await this.#git.ask('clean', '-ffdxq')) !== undefined) removeFile(this.#useMark);
  }

  /** Afterwards it has what a new clone would, and the ignored files that `.worktreeinclude` names. */
  async checkOut(commit: string): Promise<void> {
    await this.#switchTo(commit);
    await this.#require('clean', '-ffdxq');
    await this.#emptySubmodules();
    await copyIntoWorktree(this.#scope, this.#source, this.path, []);
  }

  /** `git clean` leaves them alone, and `git submodule deinit` would change the configuration that the person shares. */
  async #emptySubmodules(): Promise<void> {
    for (const path of await submodulesOf(this.path, this.#scope.env)) {
      rmSync(join(this.path, path), { recursive: true, force: true });
      mkdirSync(join(this.path, path), { recursive: true });
    }
  }

  /** A preparation may rewrite files that git tracks, such as a lock file, and the checks must see them as they will land. */
  restoreTracked(): Promise<void> {
    return this.#require('reset', '-q', '--hard');
  }

  head(): Promise<string> {
    return this.#git.run('rev-parse', 'HEAD');
  }

  /** Merges the change into `onto`, three-way on the change's own base. No commit is made. */
  async mergeTrees(
    onto: string,
    change: Difference,
    strategyOptions: string[],
  ): Promise<{ tree: string } | { conflicts: string[] }> {
    await this.#startFrom(onto);
    const pick = ['cherry-pick', '--no-commit', ...strategyOptions, await asOneCommit(this.#git, change)];
    const output = await this.#attempt([...NO_HOOKS, ...pick]);
    if (output === undefined) return { tree: await this.#git.run('write-tree') };
    const conflicts = await conflictsIn(this.#git);
    if (conflicts.length > 0) return { conflicts };
    throw this.#failure(output);
  }

  /** As the person's own `git commit` would: with their hooks, identity and signature. `files` is a tree or a commit. */
  async commit(parent: string, files: string, message: string, author?: string): Promise<Committed> {
    await this.#startFrom(parent);
    await this.#require('read-tree', '--reset', '-u', files);
    const messageFile = this.#inGitFolder('agentmail-message');
    replaceFile(messageFile, message);
    const flags = ['-q', '--allow-empty', '--cleanup=whitespace', ...(author ? [`--author=${author}`] : [])];
    return this.#withHooks('commit', ...flags, '--file', messageFile);
  }

  /** As the person's own `git merge` with these options would. */
  async merge(onto: string, commit: string, message: string, options: string[]): Promise<Committed> {
    await this.#startFrom(onto);
    return this.#withHooks(
      'merge',
      ...options,
      '--commit',
      '--no-squash',
      '--no-edit',
      '--no-autostash',
      '-m',
      message,
      commit,
    );
  }

  async hasCommitHooks(): Promise<boolean> {
    const folder = await hooksFolderOf(this.#source, this.#scope.env);
    return COMMIT_HOOKS.some((name) => existsSync(join(folder, name)));
  }

  /** The ignored files stay, since the hooks may need what was prepared. A hook could add any other file. */
  async #startFrom(parent: string): Promise<void> {
    await this.#switchTo(parent);
    await this.#require('clean', '-ffdq');
  }

  /** A relative `core.hooksPath`, such as husky's, names a folder that only the person's checkout has. */
  async #withHooks(...args: string[]): Promise<Committed> {
    const refusal = await this.#attempt([
      '-c',
      `core.hooksPath=${await hooksFolderOf(this.#source, this.#scope.env)}`,
      ...args,
    ]);
    return refusal === undefined ? { commit: await this.head() } : { refusal };
  }

  #switchTo(commit: string): Promise<void> {
    return this.#require('checkout', '-q', '--force', '--detach', commit);
  }

  async #require(...args: string[]): Promise<void> {
    const output = await this.#attempt([...NO_HOOKS, ...args]);
    if (output !== undefined) throw this.#failure(output);
  }

  #failure(output: string): Error {
    return gitRefusal(`git failed in ${this.path}`, output, 'Mend that, or delete that folder, then try again.');
  }

  /** Returns its output if it fails. It ends with this process, hooks and all, and so never disturbs the next merge. */
  async #attempt(args: string[]): Promise<string | undefined> {
    this.#signal?.throwIfAborted();
    const { failure, output } = await runShell(['git', ...SETTINGS, ...args].map(shellQuote).join(' '), {
      folder: this.path,
      env: withoutGitLocation(this.#scope.env),
      seconds: (30 * MINUTE) / SECOND,
      signal: this.#signal,
    });
    this.#signal?.throwIfAborted();
    return failure && (output.trim() || failure);
  }
}
