// How tasks read, in mail and on the screen. Whatever an agent or a command wrote is quoted.
import { quote, startOf } from '../mail/format.js';
import { oneLine } from '../text/printable.js';
import { describeField } from './fields.js';
import {
  type CheckResult,
  describeCheck,
  isAccepted,
  type Report,
  type Review,
  type Round,
  type Task,
  type Terms,
} from './task.js';

/** Of a report's file, in mail, which should fit in a hook's output. */
const EXCERPT_BYTES = 2000;

export const paragraphs = (...parts: (string | false | null | undefined)[]): string =>
  parts.filter(Boolean).join('\n\n');

export function listOf(heading: string, items: string[]): string | false {
  return items.length > 0 && [heading, ...items.map((item) => `- ${oneLine(item)}`)].join('\n');
}

export function termsText(terms: Terms): string {
  return paragraphs(
    terms.description.trimEnd(),
    listOf('It is done when:', terms.criteria),
    listOf('These checks must pass:', terms.checks.map(describeCheck)),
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

export function assignmentText(id: string, terms: Terms): string {
  return paragraphs(
    `Task ${id} is assigned to you.`,
    termsText(terms),
    `When you have finished, run:\n  ${reportCommand(id, terms)}\nAdd --file REPORT.md for a longer report, or --failed to give up.`,
  );
}

export function reportText(id: string, report: Report, { whole = false } = {}): string {
  const { summary, body, type, evidence, commit, dirty, folder } = report;
  const excerpt = body && (whole ? body : startOf(body, EXCERPT_BYTES));
  const facts = [
    type && `Type: ${type}`,
    `Folder: ${folder}`,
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

export function checkText({ check, passed, problem, output }: CheckResult): string {
  if (passed) return `Check passed: ${oneLine(check)}`;
  return [oneLine(`Check failed: ${check} (${problem})`), ...(output.trim() ? [quote(output.trimEnd())] : [])].join(
    '\n',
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

export function stateLine({ id, state, reason }: Task): string {
  return `Task #${id}: ${state}${reason ? ` (${oneLine(reason)})` : ''}`;
}

export function taskText(task: Task): string {
  const { assigner, assignee, reviewers, min_score, max_rounds, rounds } = task;
  const facts = [
    `Assigned by ${assigner.address} to ${assignee.address} at ${task.created_at}; round limit ${max_rounds}`,
    ...(reviewers.length > 0
      ? [
          `Reviewers: ${reviewers.map(({ address }) => address).join(', ')}${min_score === null ? '' : `; least score ${min_score}`}`,
        ]
      : []),
  ];
  return paragraphs(
    [stateLine(task), ...facts.map(oneLine)].join('\n'),
    quote(termsText(task)),
    ...rounds.flatMap(({ round, report, checks, reviews }) => [
      `Round ${round}: reported at ${report.at}, ${report.status}`,
      reportText(task.id, report, { whole: true }),
      (checks ?? []).map(checkText).join('\n'),
      ...reviews.map((review) => reviewText(task, review)),
    ]),
  );
}
