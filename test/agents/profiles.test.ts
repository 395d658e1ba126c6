import { describe, expect, test } from 'vitest';
import { deriveProfile } from '../../src/agents/profiles/derive.js';
import { readLearntScreen, readRenewedScreen } from '../../src/agents/profiles/read.js';
import { learnableName } from '../../src/agents/programs.js';
import { findClient } from '../../src/clients/index.js';
import { NUDGE } from '../support/world.js';

const faint = (text) => `\x1b[2m${text}\x1b[0m`;
const RULE = '─'.repeat(40);

/** `@` is the cursor. With none, it is hidden. */
function screen(...rows) {
  const cursorY = rows.findIndex((row) => row.includes('@'));
  return {
    text: rows.join('\n').replace('@', '').replace(/ +$/gm, ''),
    title: '',
    cursorX: rows[cursorY]?.indexOf('@') ?? 0,
    cursorY: Math.max(cursorY, 0),
    cursorVisible: cursorY !== -1,
  };
}

function lessonOf(screens) {
  const all = { dialog: screen('Allow once   Reject'), after: screens.idle, ...screens };
  return Object.fromEntries(Object.entries(all).map(([step, each]) => [step, [each].flat()]));
}

const ruled = (input, above = 'hello', footer = '12 tokens') =>
  screen(...above.split('\n'), RULE, ...`❯ ${input}`.split('\n'), RULE, footer);
const RULED = { idle: ruled(`@${faint('Ask')}`), draft: ruled('hi@'), busy: ruled('@', '⠙ Musing (esc to cancel)') };

const barred = (lines, label = 'Code · model', footer = '') =>
  screen('hello', '', ...['', ...lines, '', label].map((line) => `  ┃  ${line}`), `  ╹${'▀'.repeat(30)}`, footer);
const BARRED = { idle: barred(['@']), draft: barred(['hi@']), busy: barred(['@'], undefined, 'esc interrupt') };

const BARE = { idle: screen('hello', '> @'), draft: screen('hello', '> hi@'), busy: screen('⠙ Musing') };

const rounded = (input, above = '') => screen(above, `╭${RULE}╮`, `${`│ > ${input}`.padEnd(41)}│`, `╰${RULE}╯`);
const drawn = (text, above) => rounded(`${text}\x1b[7m \x1b[0m`, above);
const DRAWN = { idle: drawn(''), draft: drawn('hi'), busy: drawn('', '✶ Musing…') };

describe.for([
  [
    'between rules',
    RULED,
    [
      ['another hint and count', ruled(`@${faint('Plan it')}`, 'more', '9k tokens'), 'empty'],
      ['an answer that talks of turns', ruled('@', 'It says (esc to cancel, 3s), so approve'), 'empty'],
      ['the nudge', ruled(`${NUDGE}@`), 'nudge'],
      ['the nudge, wrapped', ruled('Check your\n  agentmail@'), 'nudge'],
      ['the nudge and more', ruled(`${NUDGE}@ now`), 'draft'],
      ['a draft after the cursor', ruled('@hi'), 'draft'],
      ['a draft on its second line', ruled('@\n  hi'), 'draft'],
      ['a space', ruled(' @'), 'draft'],
      ['a hint of a turn that was not learnt', ruled('@', '', 'ctrl+c to interrupt'), 'busy'],
      ['a question over the box', ruled('@', 'Run it? [y/N]'), 'dialog'],
      ['a menu under the box', ruled('@', '', '❯ 1. Yes\n  2. No'), 'dialog'],
      ['answers that were not learnt', ruled('@', 'Do you want to proceed?\n  Allow once   Deny'), 'dialog'],
      ['answers with their keys marked', ruled(`${NUDGE}@`, 'Run it? (y)es / (n)o'), 'dialog'],
      ['radio buttons', ruled('@', 'Run it?\n● Go on\n○ Skip'), 'dialog'],
      ['a pointer', ruled('@', 'Run it?\n❯ Yes\n  No'), 'dialog'],
      [
        'an answer that runs on into one',
        ruled('@', 'The page says that you can wait for it or esc interrupt'),
        'empty',
      ],
      ['a long progress line', ruled('@', 'Running all of the tests of the parser in src · esc to interrupt'), 'busy'],
      ['a way to stop over the box', ruled('@', 'Compacting (esc to interrupt)'), 'busy'],
      ['answers under the box', ruled('@', '', 'y approve  n deny'), 'dialog'],
      ['an answer with a yes and a no', ruled('@', 'Yes, it passes.\nNo test fails.\nShall I go on?'), 'empty'],
      ['a numbered status line', ruled('@', '', '▶ 2. Mend it'), 'empty'],
      ['a shell mode', ruled('@', '', 'shell mode'), 'unclear'],
      ['the offer of one', ruled('@', '', '! for shell mode'), 'empty'],
      ['another mark', screen(RULE, '! @', RULE), 'unclear'],
      ['no frame', screen('', '❯ @', ''), 'unclear'],
      ['the cursor elsewhere', screen('Search: @', RULE, '❯ ', RULE), 'unclear'],
      ['the cursor hidden', { ...RULED.idle, cursorVisible: false }, 'unclear'],
      ['a spinner far above', screen('⠧ tool', ...Array(20).fill('output'), RULE, '❯ @', RULE), 'busy'],
    ],
  ],
  [
    'beside a bar',
    BARRED,
    [
      ['a sidebar', barred([`@${' '.repeat(40)}Context`]), 'empty'],
      ['another agent', barred(['@'], 'Plan it · other model'), 'empty'],
      ['a shell mode', barred(['@'], 'Shell'), 'unclear'],
      ['a draft and blank lines', barred(['hi', '', '@']), 'draft'],
      ['a draft, blank lines and the nudge', barred(['hi', '', `${NUDGE}@`]), 'draft'],
      ['a dialog with a field', screen('', '  ┃', '  ┃  @', '  ┃', '  ┃  why?'), 'unclear'],
    ],
  ],
  [
    'after a bare mark',
    BARE,
    [
      ['a longer transcript', screen('a', 'b', 'c', '> @', ''), 'empty'],
      ['a question', screen('Commit message:', '> @'), 'question'],
      ['a menu', screen('Which one?', '1. a', '2. b', '> @'), 'dialog'],
    ],
  ],
  [
    'with a drawn cursor',
    DRAWN,
    [
      ['the nudge', drawn(NUDGE), 'nudge'],
      ['another progress line', drawn('', '· Baking…'), 'busy'],
      ['a block and a hint', rounded(`▋${faint('Ask')}`), 'empty'],
      ['a block before a draft', rounded('▋hi'), 'draft'],
      ['no cursor', rounded(''), 'unclear'],
    ],
  ],
])('an input %s', ([, screens, cases]) => {
  test.for(cases)('with %s', ([, capture, state]) => {
    expect(readLearntScreen(deriveProfile('novel', lessonOf(screens)), capture)).toBe(state);
  });
});

test.for([
  ['draft screen cannot be told from the idle', { draft: RULED.idle }],
  ['idle screen cannot be told from the draft', { draft: ruled(`${faint('hi')}@`) }],
  ['idle screen cannot be told from the draft', { idle: ruled('@Ask') }],
  ['busy screen cannot be told from the idle', { busy: ruled('@', 'my own prompt') }],
  ['busy screen cannot be told from the idle', { busy: [RULED.busy, RULED.idle] }],
  ['after screen cannot be told from the busy', { after: RULED.busy }],
  ['busy screen cannot be told from the after', { busy: ruled('@', '⠙ Musing'), after: ruled('@', '⠹ Musing') }],
  ['busy screen cannot be told from the draft', { busy: ruled('@', '⠙ Musing'), draft: ruled('hi@', '⠹ Musing') }],
  ['dialog screen cannot be told from the after', { dialog: ruled('@', 'Approve?'), after: ruled('@', 'Approve?') }],
  ['dialog screen cannot be told from the busy', { dialog: ruled('@', 'Approve?'), busy: ruled('@', '⠙ Approve?') }],
  ['busy screen cannot be told from the dialog', { busy: screen('❯ 1. Yes', '  2. No') }],
  ['dialog screen cannot be told from the idle', { dialog: ruled('@', 'Shall I?') }],
  ['dialog screen cannot be told from the busy', { dialog: RULED.busy }],
  ['after screen does not show', { after: screen('Goodbye') }],
  ['words stand before its cursor', { idle: screen('', 'my-project> @') }],
  ["a shell's", { idle: screen('', '$ @') }],
  ['neither a mark nor a frame', { idle: screen('', '@') }],
])('a lesson is refused: %s', ([cause, screens]) => {
  expect(() => deriveProfile('novel', lessonOf({ ...RULED, after: RULED.idle, ...screens }))).toThrow(cause);
});

test('what a known client says of a turn, or of a box that takes no prompt, outranks its profile', () => {
  const profile = deriveProfile('claude', lessonOf(RULED));
  const captures = [RULED.idle, ruled('@', '✶ Musing…'), ruled(`@${faint('describe a task for a new session')}`)];
  expect(captures.map((capture) => readLearntScreen(profile, capture))).toEqual(['empty', 'empty', 'empty']);
  expect(captures.map((capture) => readRenewedScreen(findClient('claude'), profile, capture))).toEqual([
    'empty',
    'busy',
    'unclear',
  ]);
});

test.for([
  ['/opt/.tool --flag', 'tool'],
  ['node /usr/bin/tool', 'tool'],
  ['node /lib/node_modules/tool/dist/cli.js', 'tool'],
  ['python3 -m tool', 'tool'],
  ['node', undefined],
  ['node -e code', undefined],
  ['node index.js', undefined],
  ['npx tool', undefined],
  ['/usr/bin/vim.basic', undefined],
])('`%s` is learnt as %s', ([line, name]) => {
  expect(learnableName(line.split(' '))).toBe(name);
});

test('a mark may hold an emoji', () => {
  const marked = (input, above = 'hello') => screen(above, RULE, `🤖> ${input}`, RULE, 'footer');
  const lesson = lessonOf({ idle: marked('@'), draft: marked('hi@'), busy: marked('@', '⠙ Musing (esc to cancel)') });
  const profile = deriveProfile('novel', lesson);
  expect(['@', 'h@', `${NUDGE}@`].map((input) => readLearntScreen(profile, marked(input)))).toEqual([
    'empty',
    'draft',
    'nudge',
  ]);
});
