// The worktree in which merges are built and checked, away from anyone's files. Its user holds the claim `merge`.

import { existsSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { ownGitFolder } from '../store/repository.js';
import { readIfPresent, removeFile, replaceFile, statIfPresent } from '../system/files.js';
import { runShell } from '../system/shell-command.js';
import { MINUTE, SECOND } from '../system/time.js';
import { oneLine } from '../text/printable.js';
import { shellQuote } from '../text/shell.js';
import { IGNORED, ignoredFiles, sortChanges } from './changes.js';
import { checkoutOfBranch, mainCheckoutOf } from './checkouts.js';
import { deleteFromTree, saveChanges } from './clear.js';
import { withoutGitLocation } from './environment.js';
import { type Git, type GitScope, gitIn, gitRefusal } from './git.js';
import { hasManifest, isUntouched, readManifest, writeManifest } from './manifest.js';
import { copyIntoWorktree } from './populate.js';
import { openWorktree } from './worktrees.js';

/** No agent's name starts with an underscore. */
const NAME = '_merge';
const NO_HOOKS = ['-c', 'core.hooksPath=/dev/null'];
/** Submodules are for the preparation to fetch. git would fail on one that it has not. */
const NO_RECURSION = ['-c', 'submodule.recurse=false'];
const COMMIT_HOOKS = ['pre-merge-commit', 'prepare-commit-msg', 'commit-msg'];

export type Built = { commit: string } | { conflicts: string[] };

export interface Merge {
  /** The branch, and where it is. */
  into: string;
  onto: string;
  commit: string;
  message: string;
}

/** The repository's settings for a merge into this branch. */
export async function mergeSettings(
  git: Git,
  into: string,
): Promise<{ options: string[]; isLinearOnly: boolean; isPlain: boolean }> {
  const [ff, signatures, given = ''] = await Promise.all(
    ['merge.ff', 'merge.verifySignatures', `branch.${into}.mergeOptions`].map((key) => git.ask('config', key)),
  );
  const options = given.split(/\s+/).filter(Boolean);
  const ffOption = options.findLast((option) => /^--(no-ff|ff|ff-only)$/.test(option));
  return {
    options,
    isLinearOnly: ffOption ? ffOption === '--ff-only' : ff === 'only',
    isPlain: [undefined, 'true', 'only'].includes(ff) && signatures === undefined && options.length === 0,
  };
}

export class MergeWorktree {
  readonly path: string;
  readonly #scope: GitScope;
  /** The person's checkout, whose ignored files and hooks it gets. */
  readonly #source: string;
  readonly #git: Git;
  readonly #signal: AbortSignal | undefined;

  private constructor(scope: GitScope, source: string, path: string, signal: AbortSignal | undefined) {
    this.path = path;
    this.#scope = scope;
    this.#source = source;
    this.#git = gitIn(path, scope.env);
    this.#signal = signal;
  }

  /** `commit` is where a new one starts. What somebody has left in an old one is saved. */
  static async open(
    scope: GitScope,
    tree: string,
    target: string | undefined,
    commit: string,
    signal?: AbortSignal,
  ): Promise<MergeWorktree> {
    const path = await openWorktree(scope, tree, NAME, async () => ['--detach', commit]);
    const source = (target && (await checkoutOfBranch(tree, target, scope.env))) || (mainCheckoutOf(tree) ?? tree);
    const aside = new MergeWorktree(scope, source, path, signal);
    if (!hasManifest(path)) {
      // What a post-checkout hook has made.
      await aside.keepIgnoredFiles();
      writeManifest(path, readManifest(path));
    }
    // Its git ends with the process that ran it, and may have left these.
    for (const name of ['index', 'HEAD', 'ORIG_HEAD']) removeFile(join(ownGitFolder(path), `${name}.lock`));
    const { work, client } = await sortChanges(path, scope.env);
    const manifest = readManifest(path);
    const ignored = (await aside.#litter()).filter((file) => !isUntouched(path, manifest, file));
    const left = [...work, ...client, ...ignored.map((file) => ({ code: IGNORED, path: file }))].filter(
      (change) => statIfPresent(join(path, change.path))?.isDirectory() === false,
    );
    const savedTo = left.length > 0 && (await saveChanges(path, scope.env, left));
    if (savedTo) scope.warn(oneLine(`files that were left in ${path} have been moved to ${savedTo}`));
    return aside;
  }

  /** With nothing that earlier checks have left, since an old build could pass for a new one. */
  async checkOut(commit: string): Promise<void> {
    await this.#require([...NO_HOOKS, 'checkout', '-q', '--force', '--detach', commit]);
    await this.#sweep();
  }

  /** It is done even after an interrupt. What it cannot take out, the next user saves. */
  async close(): Promise<void> {
    await this.#git.ask(...NO_HOOKS, ...NO_RECURSION, 'reset', '-q', '--hard');
    await this.#sweep().catch(() => undefined);
  }

  /** The ignored files that are there now stay from merge to merge, so that preparing it again is quick. Copies do not. */
  async keepIgnoredFiles(): Promise<void> {
    const copies = readManifest(this.path).files;
    const files = [...(await ignoredFiles(this.path, this.#scope.env))].filter((file) => !copies.has(file));
    replaceFile(this.#keptList, files.join('\0'));
  }

  /** From the next checkout on, it is as new. False if it was anyway. */
  forgetIgnoredFiles(): boolean {
    return Boolean(readIfPresent(this.#keptList)) && removeFile(this.#keptList);
  }

  get #keptList(): string {
    return join(ownGitFolder(this.path), 'agentmail-prepared');
  }

  async #litter(): Promise<string[]> {
    const kept = new Set(readIfPresent(this.#keptList)?.split('\0'));
    return [...(await ignoredFiles(this.path, this.#scope.env))].filter((file) => !kept.has(file));
  }

  async #sweep(): Promise<void> {
    await this.#git.run('clean', '-ffdq');
    for (const file of await this.#litter()) deleteFromTree(this.path, file);
  }

  copyFilesIn(): Promise<void> {
    return copyIntoWorktree(this.#scope, this.#source, this.path);
  }

  head(): Promise<string> {
    return this.#git.run('rev-parse', 'HEAD');
  }

  /** Makes these commits again, on top of `onto`. */
  async replay(onto: string, commits: string[]): Promise<Built> {
    await this.checkOut(onto);
    await this.#git.ask('cherry-pick', '--quit');
    const flags = ['--keep-redundant-commits', '--allow-empty-message', '--no-rerere-autoupdate'];
    return this.#build([...NO_HOOKS, 'cherry-pick', ...flags, ...commits], `git cherry-pick ${commits.join(' ')}`);
  }

  /** A trial has the same files as the merge will, but runs no hook and is not signed. */
  async merge({ into, onto, commit, message }: Merge, { isTrial }: { isTrial: boolean }): Promise<Built> {
    // Untracked files stay, since the hooks may need what was prepared.
    await this.#require([...NO_HOOKS, 'checkout', '-q', '--force', '--detach', onto]);
    const { options } = await mergeSettings(this.#git, into);
    const hooks = isTrial ? NO_HOOKS : ['-c', `core.hooksPath=${await this.#hooksFolder()}`];
    const flags = ['--commit', '--no-squash', '--no-edit', '--no-autostash', '--no-rerere-autoupdate'];
    const args = [
      ...hooks,
      'merge',
      ...options,
      ...flags,
      ...(isTrial ? ['--no-gpg-sign'] : []),
      '-m',
      message,
      commit,
    ];
    return this.#build(args, `git merge ${commit}`);
  }

  async hasCommitHooks(): Promise<boolean> {
    const folder = await this.#hooksFolder();
    return COMMIT_HOOKS.some((name) => existsSync(join(folder, name)));
  }

  /** A relative `core.hooksPath` often names a folder that is installed in the person's checkout alone. */
  async #hooksFolder(): Promise<string> {
    return resolve(this.#source, await gitIn(this.#source, this.#scope.env).run('rev-parse', '--git-path', 'hooks'));
  }

  async #build(args: string[], byHand: string): Promise<Built> {
    const output = await this.#attempt(args);
    if (output === undefined) return { commit: await this.head() };
    const conflicts = await this.#git.list('diff', '--name-only', '--diff-filter=U', '-z');
    if (conflicts.length > 0) return { conflicts: [...new Set(conflicts)] };
    const hint = `Nothing was changed. Mend that and merge again, or do it yourself: ${byHand}`;
    throw gitRefusal('git, or a hook of the repository, refused the merge', output, hint);
  }

  async #require(args: string[]): Promise<void> {
    const output = await this.#attempt(args);
    if (output !== undefined)
      throw gitRefusal(`git failed in ${this.path}`, output, 'Mend that, or delete that folder, then try again.');
  }

  /** Returns its output if it fails. It ends with this process, hooks and all, and so never disturbs the next merge. */
  async #attempt(args: string[]): Promise<string | undefined> {
    this.#signal?.throwIfAborted();
    const { failure, output } = await runShell(['git', ...NO_RECURSION, ...args].map(shellQuote).join(' '), {
      folder: this.path,
      env: withoutGitLocation(this.#scope.env),
      seconds: (30 * MINUTE) / SECOND,
      signal: this.#signal,
    });
    this.#signal?.throwIfAborted();
    return failure && (output.trim() || failure);
  }
}
