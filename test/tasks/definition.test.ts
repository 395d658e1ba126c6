import { expect } from 'vitest';
import { runChecks } from '../../src/merge/checks.js';
import { parseDefinition } from '../../src/workflows/definition.js';
import { WORKFLOW } from '../../src/workflows/schema.js';
import { test } from '../support/world.js';

const phase = (extra) =>
  `name: w\nparameters: {bug: text}\nphases:\n  - name: p\n    to: one\n    instructions: Go\n${extra}`;
const bomb = [...'bcdefg'].map((name, at) => `${name}: &${name} [${`*${'abcdef'[at]},`.repeat(9)}]`).join('\n');

test.for([
  ['', 'f:1:1: must be a mapping of keys'],
  ['name: w\nname: v', 'f:2:1: Map keys must be unique'],
  ['name: w', 'f:1:1: phases: is missing'],
  ['name: w\nphases:\n  - name: p', 'f:3:5: phases[0]: needs `to`'],
  [phase('    reviewer: qa'), 'f:7:5: phases[0].reviewer: unknown key'],
  [phase('    max_rounds: many'), 'f:7:5: phases[0].max_rounds: must be a number'],
  [phase('    min_score: 80'), 'f:7:5: phases[0].min_score: needs `reviewers`'],
  [phase('    reviewers: [one]'), 'f:7:5: phases[0].reviewers: an agent cannot review'],
  [phase('    done: ["{bgu}"]'), 'f:7:5: phases[0].done: {bgu} is not a parameter'],
  [phase('    checks:\n      - grep {bug} log'), 'f:8:9: phases[0].checks[0]: values are never substituted'],
  [phase('    checks:\n      - ! npm test'), 'f:8:11: put quotes around'],
  [phase('    checks:\n      - {file: a, max: 1}'), 'f:8:9: phases[0].checks[0]: a check is either'],
  [
    phase('    checks:\n      - {file: a, contains: "("}'),
    'f:8:19: phases[0].checks[0].contains: is not a regular expression',
  ],
  [phase('    evidence: {risk: choice}'), 'f:7:16: phases[0].evidence.risk: a choice needs `options`'],
  [phase('  - {name: p, approval: true}'), 'f:7:6: phases[1].name: another phase has this name'],
  [`\`\`\`yaml\n${phase('')}\`\`\`\n`, /^f:1:1: this is a Markdown code fence[^\n]*$/],
  [`Here it is:\n\n~~~\n${phase('')}~~~`, /^f:3:1: this is a Markdown code fence[^\n]*$/],
  [phase('    done: |\n      ```\n      \u00a0x\n    oops: 1'), /^f:10:5: phases\[0\].oops: unknown key$/],
  [phase('').replace('    to', '\u00a0   to'), 'f:5:1: a no-break space (U+00A0)'],
  [phase('').replace('name: w', 'name:\u00a0w'), 'f:1:6: a no-break space (U+00A0)'],
  [phase('').replace('- name', '-\u202fname'), 'f:4:4: a no-break space (U+202F)'],
  [phase('    max_rounds: 2\u00a0'), 'f:7:18: a no-break space (U+00A0)'],
  ...['[', '{a: ', '- ', '? '].map((opener) => [`a:\n  ${opener.repeat(50_000)}`, 'nested more than 50 levels deep']),
  [`${' '.repeat(100_000)}${'\n'.repeat(100_000)}oops`, 'f:100001:1: must be a mapping of keys'],
  [`a: &a [x]\n${bomb}`, 'aliases expand more than 100 times'],
])('a faulty workflow is refused with its place: %#', ([source, problem]) => {
  expect(() => parseDefinition(WORKFLOW, source, 'f')).toThrow(problem);
});

test('each kind of check can pass and fail', async ({ world }) => {
  world.write(`${world.repo}/notes`, 'one\r\n## Two\r\n');
  const cases = [
    [{ file: 'notes' }, undefined],
    [{ file: 'none' }, 'no such file'],
    [{ file: 'notes', contains: '^## Two$' }, undefined],
    [{ file: 'notes', contains: 'three' }, 'the pattern is not in it'],
    [{ command: 'echo noise; echo " 3"; echo 9 >&2', min: 3, max: 3 }, undefined],
    [{ command: 'echo 2.5', min: 3 }, 'it gave 2.5'],
    [{ command: 'true', max: 3 }, 'its last line is not a number'],
    [{ command: 'echo 1; exit 2', max: 3 }, 'exit 2'],
  ];
  const results = await runChecks(
    cases.map(([check]) => check),
    { folder: world.repo, env: world.env, seconds: 30 },
  );
  expect(results.map(({ problem }) => problem)).toEqual(cases.map(([, problem]) => problem));
});
