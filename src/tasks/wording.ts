// How tasks read, in mail and on the screen. Whatever an agent or a command wrote is quoted.

import { startOf } from '../mail/format.js';
import { SECOND } from '../system/time.js';
import { formatDuration } from '../text/duration.js';
import { listOf, paragraphs } from '../text/paragraphs.js';
import { oneLine, printable, quote } from '../text/printable.js';
import { shellQuote } from '../text/shell.js';
import { checkText } from './check-wording.js';
import { describeField } from './fields.js';
import { returnedText } from './merge-wording.js';
import type { Brief, Check, Report, ReportedTree, Review, Round, Task, Terms } from './task.js';
import {
  acceptedTree,
  describeCheck,
  isAccepted,
  isDriven,
  isLanded,
  isOpen,
  landedCommit,
  mayBeMerged,
} from './task-state.js';

/** Of a report's file, in mail, which should fit in a hook's output. */
const EXCERPT_BYTES = 2000;

/** A command can be pasted into a shell as it stands: it has the variables that it names, and what it must print is a comment. */
function checkAsShown(check: Check, { variables }: Terms): string {
  if (!('command' in check)) return `- ${oneLine(describeCheck(check))}`;
  const used = Object.entries(variables).filter(([name]) => new RegExp(`\\b${name}\\b`).test(check.command));
  const settings = used.map(([name, value]) => `export ${name}=${shellQuote(value)}; `).join('');
  const [command, bounds] = [check.command.trimEnd(), describeCheck(check).slice(check.command.length)];
  const text = printable(settings + command);
  return text.includes('\n')
    ? `- This script${bounds}:\n${text}\n(End of the script.)`
    : `- ${text}${bounds && ` #${bounds}`}`;
}

const treeText = ({ commit, branch, dirty }: ReportedTree): string =>
  `${commit}${branch ? ` on the branch ${branch}` : ''}${dirty ? ', with uncommitted changes' : ''}`;

/** Says so when the checks did not run on what was reported. */
export function checkedText({ checked, report }: Round): string | undefined {
  if (!checked?.commit || (checked.commit === report.commit && checked.dirty === report.dirty)) return undefined;
  return oneLine(
    `The checks ran on ${treeText(checked)}, which is not ${checked.commit === report.commit ? 'the tree as it was reported' : 'the reported commit'}.`,
  );
}

export function termsText(terms: Terms): string {
  return paragraphs(
    terms.description.trimEnd(),
    listOf('It is done when:', terms.criteria),
    terms.checks.length > 0 &&
      ['These checks must pass:', ...terms.checks.map((check) => checkAsShown(check, terms))].join('\n'),
    listOf('These files are reserved for the assignee until it ends:', terms.reserve ?? []),
    terms.must_commit && 'Commit your work before you report: it is going to be merged.',
    Boolean(terms.deadline_seconds) &&
      `It is due within ${formatDuration((terms.deadline_seconds ?? 0) * SECOND)} of its assignment.`,
    listOf(
      'The report must give this evidence:',
      Object.entries(terms.evidence).map(([name, field]) => describeField(name, field)),
    ),
  );
}

export function reportCommand(id: string, { evidence }: Terms): string {
  const flags = Object.keys(evidence).map((name) => ` --evidence ${name}="<value>"`);
  return `agentmail task report ${id} --summary "<what you did>"${flags.join('')}`;
}

/** A workflow's terms say it already. */
export function commitAdvice({
  target,
  must_commit,
  cannot_commit,
  checks,
  reviewers = [],
}: Terms & Partial<Brief>): string | undefined {
  if (!target || must_commit || !mayBeMerged({ checks, reviewers })) return undefined;
  if (cannot_commit)
    return 'Do not commit: your sandbox may forbid it. What you have changed is committed for you when you report.';
  return oneLine(`If you change files, commit them before you report: only commits can be merged into ${target}.`);
}

export function assignmentText(id: string, terms: Terms & Partial<Brief>): string {
  return paragraphs(
    `Task ${id} is assigned to you.`,
    termsText(terms),
    commitAdvice(terms),
    ...(terms.advice ?? []),
    `When you have finished, run:\n  ${reportCommand(id, terms)}\nAdd --file REPORT.md for a longer report, or --failed to give up.`,
  );
}

export function reportText(id: string, report: Report, { whole = false } = {}): string {
  const { summary, body, type, evidence, commit, branch, dirty, folder } = report;
  const excerpt = body && (whole ? body : startOf(body, EXCERPT_BYTES));
  const facts = [
    type && `Type: ${type}`,
    `Folder: ${folder}`,
    branch && `Branch: ${branch}`,
    commit && `Commit: ${commit}${dirty ? ', with uncommitted changes' : ''}`,
  ];
  return paragraphs(
    quote(summary),
    excerpt && quote(excerpt.trimEnd()) + (excerpt === body ? '' : `\n(Cut. For the rest: agentmail task show ${id})`),
    listOf(
      'Evidence:',
      Object.entries(evidence).map(([name, value]) => `${name}=${value}`),
    ),
    facts.flatMap((fact) => (fact ? oneLine(fact) : [])).join('\n'),
  );
}

function reviewText(terms: Terms, review: Review): string {
  const { reviewer, approved, score, feedback } = review;
  const shortfall = approved && !isAccepted(terms, review) ? `, below the ${terms.min_score} needed` : '';
  const verdict = `${oneLine(reviewer)} ${approved ? 'approved' : 'rejected'}${score === null ? '' : `, score ${score}`}${shortfall}`;
  return feedback ? `${verdict}:\n${quote(feedback)}` : verdict;
}

export function objections(terms: Terms, { checks, reviews }: Round): string {
  return paragraphs(
    ...(checks ?? []).filter(({ passed }) => !passed).map(checkText),
    ...reviews.filter((review) => !isAccepted(terms, review)).map((review) => reviewText(terms, review)),
  );
}

/** For a task that `isLanded`. */
export const landedText = ({ merged }: Task): string =>
  merged
    ? `${landedCommit(merged).slice(0, 12)} is merged into ${merged.into}`
    : 'nothing to merge: it has no commit of its own';

export function stateLine(task: Task): string {
  const { id, state, reason } = task;
  const note = reason ?? (isLanded(task) && landedText(task));
  return `Task #${id}: ${state}${note ? ` (${oneLine(note)})` : ''}`;
}

export function taskText(task: Task): string {
  const { assigner, assignee, reviewers, min_score, max_rounds, rounds } = task;
  const facts = [
    `Assigned by ${assigner.address} to ${assignee.address} at ${task.created_at}; round limit ${max_rounds}`,
    ...(task.target ? [`Target: ${task.target}, from ${task.base?.slice(0, 12)}`] : []),
    ...(reviewers.length > 0
      ? [
          `Reviewers: ${reviewers.map(({ address }) => address).join(', ')}${min_score === null ? '' : `; least score ${min_score}`}`,
        ]
      : []),
    ...(task.queue?.after.length ? [`After: ${task.queue.after.join(', ')}`] : []),
    ...(isDriven(task) ? ["The team's driver verifies and merges it"] : []),
    ...(task.hold ? [`Held up: ${task.hold.problem}. ${task.hold.advice}`] : []),
    ...(isOpen(task) ? task.stalls.map(({ reason }) => `Stalled: ${reason}`) : []),
  ];
  return paragraphs(
    [stateLine(task), ...facts.map(oneLine)].join('\n'),
    quote(termsText(task)),
    ...(task.losses ?? []).map(({ note, reason }) => note ?? oneLine(`It went back to the queue, because ${reason}.`)),
    ...rounds.flatMap((round) => [
      `Round ${round.round}: reported at ${round.report.at}, ${round.report.status}`,
      reportText(task.id, round.report, { whole: true }),
      checkedText(round),
      (round.checks ?? []).map(checkText).join('\n'),
      ...round.reviews.map((review) => reviewText(task, review)),
      round.returned && returnedText(round.returned),
    ]),
  );
}

/** The next step of the team's driver, as the person would take it. */
export const commandByHand = ({ state, id }: Pick<Task, 'state' | 'id'>): string =>
  `agentmail task ${state === 'done' ? 'merge' : 'verify'} ${id} --as human`;

export function mergeHint(task: Task): string | undefined {
  const { commit, branch, dirty } = acceptedTree(task) ?? {};
  if (task.state !== 'done' || !commit || dirty || !mayBeMerged(task) || isLanded(task)) return undefined;
  const what = `that commit${branch ? ` of ${branch}` : ''} into ${task.target ?? 'your branch'}`;
  return `To merge ${oneLine(what)}:\n  agentmail task merge ${task.id}`;
}
