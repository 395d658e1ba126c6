import { AgentmailError } from '../errors.js';
import { oneLine, someOf } from '../text/printable.js';
import { branchOf, changesIn, type Git, headOf } from './git.js';
/** Returns the branch to merge into. */
export async function requireRoomFor(git: Git, commit: string, folder: string): Promise<string> {
  const refuse = (cause: string, hint: string): AgentmailError =>
    new AgentmailError('git_failed', oneLine(cause), `${hint}, then merge again.`);
  if (!(await headOf(git)) || (await git.ask('cat-file', '-e', `${commit}^{commit}`)) === undefined)
    throw refuse(`the commit ${commit} is not in the repository at ${folder}`, "Change to the task's repository");
  const into = await branchOf(git);
  if (!into) throw refuse('no branch is checked out here', 'Check one out');
  if (await git.ask('rev-parse', '-q', '--verify', 'MERGE_HEAD'))
    throw refuse('another merge is under way here', 'Finish or abort it');
  const touched = new Set(await git.list('diff', '--name-only', '--no-renames', '-z', `HEAD...${commit}`));
  // A merge commits whatever is staged, and undoing it would drop that.
  const inTheWay = (await changesIn(git, '--untracked-files=all')).filter(
    ({ code, path }) => touched.has(path) || (touched.size > 0 && /^[^ ?]/.test(code)),
  );
  if (inTheWay.length > 0)
    throw refuse(
      `the merge would touch uncommitted changes in ${someOf(inTheWay.map(({ path }) => path))}`,
      'Commit or stash them',
    );
  return into;
}

/** Returns the files that conflict; none when it is merged. */
export async function tryMerge(git: Git, commit: string, message: string): Promise<string[]> {
  try {
    await git.run(
      'merge',
      '--ff',
      '--commit',
      '--no-squash',
      '--no-edit',
      '--no-autostash',
      '--no-overwrite-ignore',
      '--no-rerere-autoupdate',
      '-m',
      message,
      commit,
    );
    return [];
  } catch (error) {
    const files = await git.list('diff', '--name-only', '--diff-filter=U', '-z');
    if (await git.ask('rev-parse', '-q', '--verify', 'MERGE_HEAD')) await git.run('merge', '--abort');
    if (files.length > 0) return [...new Set(files)];
    throw new AgentmailError(
      'git_failed',
      (error as Error).message,
      'Nothing was changed. Mend that, then merge again.',
    );
  }
}
