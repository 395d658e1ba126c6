// What is said when a merge does not happen.

import { AgentmailError, type ErrorCode } from '../errors.js';
import { paragraphs } from '../text/paragraphs.js';
import { oneLine, someOf } from '../text/printable.js';
import { shellQuote } from '../text/shell.js';
import { checkText } from './check-wording.js';
import type { CheckResult, MergeRefusal, Task } from './task.js';

/** Follows "task ID". */
function problemOf({ cause, into, files = [] }: MergeRefusal): string {
  return {
    conflict: `conflicts with ${into} in ${someOf(files)}`,
    checks: `fails its checks once it is merged into ${into}`,
    ignored_files: 'fails its checks without the files that git ignores in its folder',
    not_linear: `is behind ${into}, which takes only fast-forwards`,
    entangled: 'has merges that cannot be parted from commits that are not its own',
    uncommitted: 'was accepted with uncommitted changes, which a merge would leave out',
    unreviewed: 'was checked on a commit that its reviewers did not see',
  }[cause];
}

const CODES: Record<MergeRefusal['cause'], ErrorCode> = {
  conflict: 'merge_conflict',
  checks: 'check_failed',
  ignored_files: 'check_failed',
  not_linear: 'merge_conflict',
  entangled: 'merge_conflict',
  uncommitted: 'wrong_state',
  unreviewed: 'wrong_state',
};

const outputOf = ({ results = [] }: Pick<MergeRefusal, 'results'>): string[] => results.map(checkText);

export const refusalLine = (refusal: MergeRefusal): string => oneLine(`it ${problemOf(refusal)}`);

/** For the assignee. */
export function refusalText(refusal: MergeRefusal): string {
  const { cause, into, files = [], remedy = `git merge ${shellQuote(into)}` } = refusal;
  const problem = cause === 'conflict' ? `conflicts with the branch ${into} in ${someOf(files)}` : problemOf(refusal);
  const next = {
    conflict: `Run \`${remedy}\`, resolve that and commit.`,
    checks: `Run \`${remedy}\`, mend that and commit.`,
    ignored_files:
      'See `git status --ignored`. If a source file is among them, commit it with `git add -f`, but no secret or installed package.',
    not_linear: `Run \`${remedy}\`.`,
    entangled: `Run \`${remedy}\`, make again what you changed in those merges, and commit.`,
    uncommitted: refusal.is_shared
      ? "Commit those that you made. Leave any others as they are: they may be somebody else's."
      : 'Commit them, or remove them.',
    unreviewed: 'Report it again, so that they do.',
  }[cause];
  const reapplied = `Your worktree now has ${into}, with your changes on top of it, uncommitted. Mend that, and remove any conflict markers. Do not commit.`;
  return paragraphs(oneLine(`It ${problem}. ${refusal.is_reapplied ? reapplied : next}`), ...outputOf(refusal));
}

/** For whoever asked for the merge. */
export function sentBack({ id, assignee }: Task, refusal: MergeRefusal): AgentmailError {
  const next = `Nothing was changed here. The task has gone back to ${oneLine(assignee.address)}.`;
  const hint = [...outputOf(refusal), next].join('\n');
  return new AgentmailError(CODES[refusal.cause], oneLine(`task ${id} ${problemOf(refusal)}`), hint);
}

export function cannotSendBack(task: Task, refusal: MergeRefusal, because: string, next: string): AgentmailError {
  return new AgentmailError(
    CODES[refusal.cause],
    oneLine(`task ${task.id} ${problemOf(refusal)}, and ${because}`),
    [...outputOf(refusal), `Nothing was changed. ${next}`].join('\n'),
  );
}

export function targetFails(
  { id, assignee }: Task,
  into: string,
  results: CheckResult[],
  place: string,
): AgentmailError {
  const lines = [
    `Nothing was changed. If ${into} is broken, mend it, then run: agentmail task merge ${id}`,
    `If the check is meant to fail without the task, ask ${assignee.address} to merge ${into}, mend its work and report again.`,
    `It ran in ${place}. --prepare COMMAND installs what it needs there, and --no-check merges all the same.`,
  ];
  return new AgentmailError(
    'check_failed',
    oneLine(`task ${id} fails its checks once it is merged, and ${into} fails them without it too`),
    [...outputOf({ results }), ...lines.map(oneLine)].join('\n'),
  );
}
