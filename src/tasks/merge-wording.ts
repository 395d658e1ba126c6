// What is said when a merge does not happen.

import { AgentmailError, type ErrorCode } from '../errors.js';
import { preview } from '../mail/format.js';
import { paragraphs } from '../text/paragraphs.js';
import { oneLine, someOf } from '../text/printable.js';
import { shellQuote } from '../text/shell.js';
import { checkText } from './check-wording.js';
import type { CheckResult, MergeRefusal, Task } from './task.js';

/** Follows "task ID". */
function problemOf({ cause, into, files = [] }: MergeRefusal): string {
  const problems: Record<MergeRefusal['cause'], string> = {
    conflict: `conflicts with ${into} in ${someOf(files)}`,
    doubt: `has merged, rebased or reset by itself, so it is unclear whether it means to change ${someOf(files)}`,
    checks: `fails its checks once it is merged into ${into}`,
    ignored_files: 'fails its checks in a clean checkout',
    markers: `adds conflict markers to ${someOf(files)}`,
    not_whole: `could not be checked out whole from a clone: ${someOf(files)}`,
    submodule: `moves the submodule ${someOf(files)} to a commit that lacks the one which ${into} has`,
    uncommitted: `has uncommitted changes${files.length > 0 ? ` in ${someOf(files)}` : ''}, which a merge would leave out`,
    unreviewed: 'was checked on a commit that its reviewers did not see',
  };
  // A journal of an earlier release may name a cause that no longer arises.
  return problems[cause] ?? `could not be merged into ${into}`;
}

function codeOf({ cause }: MergeRefusal): ErrorCode {
  if (cause === 'checks' || cause === 'ignored_files') return 'check_failed';
  return cause === 'conflict' || cause === 'doubt' || cause === 'markers' ? 'merge_conflict' : 'wrong_state';
}

const outputOf = ({ results = [] }: Pick<MergeRefusal, 'results'>): string[] => results.map(checkText);

export const refusalLine = (refusal: MergeRefusal): string => oneLine(`it ${problemOf(refusal)}`);

/** For the task's record. */
export const returnedText = (refusal: MergeRefusal): string =>
  [`It was not merged: ${refusalLine(refusal)}`, ...outputOf(refusal)].join('\n');

/** For the assignee. */
export function refusalText(refusal: MergeRefusal, { cannot_commit }: Pick<Task, 'cannot_commit'>): string {
  const { cause, into, files = [], remedy } = refusal;
  const problem = cause === 'conflict' ? `conflicts with the branch ${into} in ${someOf(files)}` : problemOf(refusal);
  const after = (step: string): string => (remedy ? `Run \`${remedy}\`, ${step} and commit.` : '');
  const ifMeant = 'If that is meant, report it again, and the person is asked.';
  const toCommit = refusal.is_shared
    ? "Commit those that you made. Leave any others as they are: they may be somebody else's."
    : 'Commit those that are part of the task. The others stay out of it. If the task needs no commit at all, remove them.';
  const next: Record<MergeRefusal['cause'], string> = {
    conflict: after('resolve that'),
    doubt:
      after('see that those files are right,') ||
      'If the task itself must change them, see that it does. Otherwise only report it again.',
    checks: after('mend that'),
    ignored_files:
      'They may need something that only your folder has. See `git status --ignored`: if a source file is there, commit it with `git add -f`, but no secret or installed package.',
    markers: `Remove them. ${ifMeant}`,
    not_whole: `Take that out of your commits, unless the task asked you to mend or push it. ${ifMeant}`,
    submodule: `Put it back with \`git reset ${shellQuote(into)} -- PATH\`, commit, and run \`git submodule update\`. ${ifMeant}`,
    uncommitted: cannot_commit ? 'Report it again, and they are committed for you.' : toCommit,
    unreviewed: 'Report it again, so that they do.',
  };
  return paragraphs(oneLine(`It ${problem}. ${next[cause] ?? after('mend that')}`.trim()), ...outputOf(refusal));
}

/** For whoever asked for the merge. */
export function sentBack({ id, assignee }: Task, refusal: MergeRefusal): AgentmailError {
  const next = `Nothing was changed here. The task has gone back to ${oneLine(assignee.address)}.`;
  const hint = [...outputOf(refusal), next].join('\n');
  return new AgentmailError(codeOf(refusal), oneLine(`task ${id} ${problemOf(refusal)}`), hint);
}

export function waitsForPerson({ id, needs_person }: Task): AgentmailError {
  const next = `agentmail task review ${id} --approve --as human`;
  const hint = `Nothing was changed. The person can read \`agentmail task diff ${id}\`, run \`${next}\`, and merge again.`;
  return new AgentmailError('not_allowed', `task ${id} waits for the person, because ${needs_person}`, hint, next);
}

export function cannotSendBack(task: Task, refusal: MergeRefusal, because: string, next: string): AgentmailError {
  return new AgentmailError(
    codeOf(refusal),
    oneLine(`task ${task.id} ${problemOf(refusal)}, and ${because}`),
    [...outputOf(refusal), `Nothing was changed. ${next}`].join('\n'),
  );
}

/** `command` tries the merge again. */
export function targetFails(
  { id, assignee }: Task,
  into: string,
  results: CheckResult[],
  command: string,
): AgentmailError {
  const lines = [
    `Nothing was changed. If ${into} is broken, mend it, then run: ${command}`,
    `If a check is meant to fail without the task, ask ${assignee.address} to mend its work and report again. A file that git ignores is no part of that work.`,
    'The checks ran in a clean checkout. --prepare COMMAND installs what they need there, and `task merge --no-check` merges all the same.',
  ];
  const names = someOf(results.map(({ check }) => preview(check, 80)));
  return new AgentmailError(
    'check_failed',
    oneLine(`task ${id} fails its checks once it is merged, and ${into} fails them without it too: ${names}`),
    [...outputOf({ results }), ...lines.map(oneLine)].join('\n'),
  );
}
