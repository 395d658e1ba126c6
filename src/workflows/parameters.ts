import { invalidArgument } from '../errors.js';
import type { Assignment } from '../tasks/assign.js';
import { type Field, type FieldValue, parseValues } from '../tasks/fields.js';
import { parseSeconds } from '../text/duration.js';
import { oneLine } from '../text/printable.js';
import { type Phase, PLACEHOLDER, variableFor, type Workflow } from './schema.js';

export type Values = Record<string, FieldValue>;

/** The parameters that have neither a value nor a default. */
export function missingParameters({ parameters }: Workflow, given: Record<string, string>): [string, Field][] {
  return Object.entries(parameters).filter(
    ([name, field]) => !Object.hasOwn(given, name) && field.default === undefined,
  );
}

/** With `allowMissing`, for a preview, a parameter that has no value is left out. */
export function resolveParameters(
  workflow: Workflow,
  given: Record<string, string>,
  { allowMissing = false } = {},
): Values {
  const entries = Object.entries(workflow.parameters);
  const unknown = Object.keys(given).find((name) => !Object.hasOwn(workflow.parameters, name));
  if (unknown !== undefined) {
    throw invalidArgument(
      `unknown parameter: ${oneLine(unknown)}`,
      `Valid: ${entries.map(([name]) => name).join(', ') || 'none'}`,
    );
  }
  const texts = {
    ...Object.fromEntries(
      entries.flatMap(([name, field]) => (field.default === undefined ? [] : [[name, field.default]])),
    ),
    ...given,
  };
  const fields = Object.fromEntries(entries.filter(([name]) => !allowMissing || Object.hasOwn(texts, name)));
  const { values, problems } = parseValues(fields, texts);
  if (problems.length === 0) return values;
  throw invalidArgument(`parameter ${problems.join('; ')}`, 'Give each with --set NAME=VALUE.');
}

/** One pass, so that a value which looks like a placeholder stays as it is. */
export function fill(template: string, values: Values): string {
  return template.replace(
    new RegExp(`${PLACEHOLDER.source}|\\\\(\\{\\w+\\})`, 'g'),
    (whole, name?: string, escaped?: string) =>
      escaped ?? (name !== undefined && Object.hasOwn(values, name) ? String(values[name]) : whole),
  );
}

export function variablesOf(values: Values): Record<string, string> {
  return Object.fromEntries(Object.entries(values).map(([name, value]) => [variableFor(name), String(value)]));
}

export function assignmentOf(phase: Phase, values: Values): Assignment {
  const filled = (text: string): string => fill(text, values);
  return {
    description: filled(phase.instructions ?? ''),
    criteria: phase.done.map(filled),
    evidence: phase.evidence,
    checks: phase.checks.map((check) => ('file' in check ? { ...check, file: filled(check.file) } : check)),
    variables: variablesOf(values),
    reviewers: phase.reviewers.map(filled),
    min_score: phase.min_score,
    max_rounds: phase.max_rounds,
    deadline_seconds: phase.deadline ? parseSeconds(phase.deadline) : null,
    must_commit: phase.merge,
    reserve: phase.reserve?.map(filled),
  };
}
