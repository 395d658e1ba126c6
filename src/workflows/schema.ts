import { z } from 'zod';
import { bestEffort } from '../system/files.js';
import { expected, FIELD_TYPES, parseValue } from '../tasks/fields.js';
import { type Check, LONGEST_CHECK_SECONDS } from '../tasks/task.js';
import { durationOf } from '../text/duration.js';
import type { DefinitionKind } from './definition.js';

export const PLACEHOLDER = /(?<![$\\])\{([A-Za-z_]\w*)\}/g;

export const variableFor = (parameter: string): string => `AGENTMAIL_PARAM_${parameter.toUpperCase()}`;

const MOST_PER_PHASE = 50;

/** YAML reads `0` and `true` as a number and a boolean, where a window or a command was meant. */
export const text: z.ZodType<string> = z.preprocess(
  (value) => (typeof value === 'number' || typeof value === 'boolean' ? String(value) : value),
  z.string().regex(/\S/, 'must not be empty'),
);
export const oneOrMany = <Item extends z.ZodType>(item: Item): z.ZodType<z.infer<Item>[]> =>
  z.preprocess((value) => (Array.isArray(value) ? value : [value]), z.array(item).max(MOST_PER_PHASE));
const identifier = z.string().regex(/^[A-Za-z]\w*$/);

const fieldShape = {
  type: z.enum(FIELD_TYPES).default('text'),
  options: z.array(text).min(1).optional(),
  description: text.optional(),
};
const withShorthand = (value: unknown): unknown => (typeof value === 'string' ? { type: value } : (value ?? {}));
const hasOptionsIfChoice = [
  ({ type, options }: { type: string; options?: unknown }): boolean => (type === 'choice') === (options !== undefined),
  'a choice needs `options`, and only a choice takes them',
] as const;

const evidence = z.preprocess(withShorthand, z.strictObject(fieldShape).refine(...hasOptionsIfChoice));
const parameter = z.preprocess(
  withShorthand,
  z
    .strictObject({
      ...fieldShape,
      default: z.union([z.string(), z.number(), z.boolean()]).transform(String).optional(),
    })
    .refine(...hasOptionsIfChoice)
    .superRefine((field, { addIssue }) => {
      if (field.default !== undefined && parseValue(field, field.default) === undefined) {
        addIssue({ code: 'custom', path: ['default'], message: `must be ${expected(field)}` });
      }
    }),
);

export const check: z.ZodType<Check> = z.preprocess(
  (value) => (typeof value === 'object' ? value : { command: value }),
  z
    .strictObject({
      command: text.optional(),
      min: z.number().optional(),
      max: z.number().optional(),
      timeout: z.number().positive().max(LONGEST_CHECK_SECONDS).optional(),
      file: text.optional(),
      contains: text
        .refine((pattern) => bestEffort(() => new RegExp(pattern)), 'is not a regular expression')
        .optional(),
    })
    .refine(
      ({ command, min, max, timeout, file, contains }) =>
        command ? (file ?? contains) === undefined : file && (min ?? max ?? timeout) === undefined,
      'a check is either `command` (with min, max, timeout) or `file` (with contains)',
    )
    .refine(({ min = -Infinity, max = Infinity }) => min <= max, '`min` is above `max`')
    .transform((fields) => fields as Check),
);

const phase = z.strictObject({
  name: text,
  to: oneOrMany(text).default([]),
  instructions: text.optional(),
  done: oneOrMany(text).default([]),
  spawn: text.optional(),
  worktree: z.boolean().default(false),
  prepare: text.optional(),
  reserve: oneOrMany(text).optional(),
  merge: z.boolean().optional(),
  deadline: text.refine((value) => durationOf(value), 'must be a number with s, m, h, d or w, such as 30m').optional(),
  checks: oneOrMany(check).default([]),
  evidence: z.record(identifier, evidence).default({}),
  reviewers: oneOrMany(text).default([]),
  min_score: z.number().min(0).max(100).optional(),
  max_rounds: z.number().int().min(1).optional(),
  approval: z.boolean().default(false),
});

const shape = z.strictObject({
  name: text,
  description: text.optional(),
  parameters: z.record(identifier, parameter).default({}),
  phases: z.array(phase).min(1, 'needs at least one phase'),
});

export type Workflow = z.infer<typeof shape>;
export type Phase = Workflow['phases'][number];

type Complain = (path: (string | number)[], message: string) => void;

const workflowSchema: z.ZodType<Workflow> = shape.superRefine(({ parameters, phases }, { addIssue }) => {
  const complain: Complain = (path, message) => addIssue({ code: 'custom', path, message });
  const names = new Set(Object.keys(parameters));
  const [variables, phaseNames] = [new Set<string>(), new Set<string>()];
  for (const name of names) {
    if (variables.has(variableFor(name))) complain(['parameters', name], 'differs from another only in case');
    variables.add(variableFor(name));
  }
  for (const [at, each] of phases.entries()) {
    const inPhase: Complain = (path, message) => complain(['phases', at, ...path], message);
    if (phaseNames.has(each.name)) inPhase(['name'], 'another phase has this name');
    phaseNames.add(each.name);
    checkParts(each, inPhase);
    checkPlaceholders(each, names, inPhase);
  }
});

export const WORKFLOW: DefinitionKind<Workflow> = {
  name: 'the workflow',
  code: 'invalid_workflow',
  schema: workflowSchema,
};

function checkParts(phase: Phase, complain: Complain): void {
  const { to, reviewers } = phase;
  const hasWork =
    phase.spawn ?? phase.reserve ?? phase.deadline ?? phase.checks[0] ?? reviewers[0] ?? Object.keys(phase.evidence)[0];
  if (to.length === 0 && (hasWork || !phase.approval)) complain([], 'needs `to`, unless it is only an approval');
  if (to.length > 0 && !phase.instructions) complain([], 'needs `instructions`');
  if (new Set(to).size < to.length) complain(['to'], 'names an agent twice');
  if (reviewers.some((reviewer) => to.includes(reviewer)))
    complain(['reviewers'], 'an agent cannot review a phase that it works on');
  if (phase.min_score !== undefined && reviewers.length === 0) complain(['min_score'], 'needs `reviewers`');
  for (const key of ['worktree', 'prepare'] as const) if (phase[key] && !phase.spawn) complain([key], 'needs `spawn`');
  if (phase.reserve && phase.to.length > 1)
    complain(['reserve'], 'needs `to` to name one agent, since only one can hold it');
  if (phase.merge && phase.checks.length + reviewers.length === 0) complain(['merge'], 'needs `checks` or `reviewers`');
}

function checkPlaceholders(phase: Phase, parameters: Set<string>, complain: Complain): void {
  const namesIn = (texts: (string | undefined)[]): string[] =>
    texts.flatMap((each) => [...(each ?? '').matchAll(PLACEHOLDER)].map(([, name = '']) => name));
  const inText = (path: (string | number)[], ...texts: (string | undefined)[]): void => {
    for (const name of namesIn(texts).filter((each) => !parameters.has(each))) {
      complain(path, `{${name}} is not a parameter; write \\{${name}} for the braces themselves`);
    }
  };
  const inCommand = (path: (string | number)[], command: string | undefined): void => {
    for (const name of namesIn([command]).filter((each) => parameters.has(each))) {
      complain(path, `values are never substituted into commands; write "$${variableFor(name)}" for {${name}}`);
    }
  };
  for (const key of ['to', 'instructions', 'done', 'reviewers'] as const) inText([key], ...[phase[key]].flat());
  for (const key of ['spawn', 'prepare'] as const) inCommand([key], phase[key]);
  for (const [at, each] of phase.checks.entries()) {
    if ('command' in each) inCommand(['checks', at], each.command);
    else inText(['checks', at], each.file);
  }
}
