import { stripVTControlCharacters } from 'node:util';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { classifyPrograms } from '../../src/agents/programs.js';
import { readClientScreen, recogniseClient } from '../../src/agents/screen/read-client.js';
import { readOtherScreen } from '../../src/agents/screen/read-other.js';
import { decide } from '../../src/mailman/decide.js';

/** `▮` marks the cursor. */
function screenOf(picture, title = '') {
  const before = stripVTControlCharacters(picture.slice(0, picture.indexOf('▮'))).split('\n');
  return { text: picture.replace('▮', ''), title, cursorX: before.at(-1).length, cursorY: before.length - 1 };
}

const RULE = '─'.repeat(40);
const boxed = (input, above = '', below = '') => `${above}\n${RULE}\n${input}\n${RULE}\n${below}`;

test.each([
  [boxed('❯\xa0▮'), 'empty'],
  [boxed('❯ ▮\x1b[2mrun the tests\x1b[0m'), 'empty'],
  [boxed('❯ ▮', '● I would press esc to interrupt it'), 'empty'],
  [boxed('❯ ▮cursor at the start'), 'draft'],
  [boxed('❯ ▮\x1b[7mx\x1b[0m'), 'draft'],
  [boxed('❯    ▮'), 'draft'],
  [boxed('❯\n  ▮'), 'draft'],
  [boxed('❯ ▮\n  second line'), 'draft'],
  [boxed('❯ Check your agentmail▮'), 'nudge'],
  [boxed('❯ Check your\n  agentmail\n  ▮'), 'nudge'],
  [boxed('❯ Check your agentmail and▮'), 'draft'],
  [boxed('❯ ▮', '✻ Thinking… (3s)'), 'busy'],
  [boxed('❯ ▮', '', 'esc to interrupt'), 'busy'],
  [boxed('❯ ▮', '', '❯ 1. Yes\n  2. No'), 'dialog'],
  [boxed('▮❯ 1. Yes\n  2. No'), 'dialog'],
  [boxed('! ▮'), 'unclear'],
  [`${boxed('❯ ')}\nstarting▮`, 'unclear'],
])("a client's screen %j reads as %s", (picture, state) => {
  const screen = screenOf(picture, '✳ A topic');
  expect(readClientScreen(recogniseClient(screen), screen)).toBe(state);
});

test.each([
  ['▮', 'empty'],
  ['done\n> ▮', 'empty'],
  ['>>> ▮', 'empty'],
  ['You: ▮', 'empty'],
  ['> ▮\x1b[2mask me anything\x1b[0m', 'empty'],
  ['Steps:\n1. read\n2. write\n> ▮', 'empty'],
  ['What next?\n> ▮', 'empty'],
  ['Continue? [y/N] y\n▮', 'empty'],
  ['> Check your agentmail▮', 'nudge'],
  ['Check your agentmail▮', 'nudge'],
  ['> half▮', 'draft'],
  ['>half▮', 'draft'],
  ['> ▮half', 'draft'],
  ['> note:▮', 'draft'],
  ['> a >▮', 'draft'],
  ['half a line▮', 'draft'],
  ['> xCheck your agentmail▮', 'draft'],
  ['Delete it (yes/no)? ▮', 'dialog'],
  ['Delete it? [Y/n]\n▮', 'dialog'],
  ['Apply? (Y)es/(N)o [Yes]: ▮', 'dialog'],
  ['Stage this hunk [y,n,q,a,d]? ▮', 'dialog'],
  ['1) red\n2) blue\n#? ▮', 'dialog'],
  ['Which one?\n1. red\n2. blue\n> ▮', 'dialog'],
  ['Colour\n❯ red\n  blue\n▮', 'dialog'],
  ['Colour\n> red\n  blue\n▮', 'dialog'],
  ['Press Enter to continue▮', 'dialog'],
  ['[sudo] password for dev: ▮', 'password'],
  ["Enter passphrase for key 'id':\n▮", 'password'],
  ['Thinking (esc to interrupt)\n> ▮', 'busy'],
])("another program's screen %j reads as %s", (picture, state) => {
  expect(readOtherScreen(screenOf(picture), () => ({ canonical: true, echo: true }))).toBe(state);
});

test('a prompt in any language is a password prompt when the terminal hides the line', () => {
  expect(readOtherScreen(screenOf('Kennwort: ▮'), () => ({ canonical: true, echo: false }))).toBe('password');
});

test.each([
  ['-bash', 'shell'],
  ['/bin/zsh -l', 'shell'],
  ['bash --rcfile custom -o vi', 'shell'],
  ['bash -s argument', 'shell'],
  ['busybox ash', 'shell'],
  ['python3 /usr/bin/xonsh', 'shell'],
  ['sh -c wrapper|bash', 'shell'],
  ['bash agent.sh', 'other'],
  ['bash -lc agent', 'other'],
  ['node sh.js', 'other'],
  ['/usr/bin/vim.basic file', 'unsafe'],
  ['git log|less', 'unsafe'],
  ['sh -c claude|claude', 'client'],
  ['claude|ssh host', 'client'],
  ['node /lib/node_modules/@google/gemini-cli/index.js', 'client'],
  ['node /usr/bin/codex', 'client'],
])('the foreground %j is of kind %s', (processes, kind) => {
  expect(classifyPrograms(processes.split('|').map((line) => line.split(' '))).kind).toBe(kind);
});

test('whatever the facts, a paste needs an empty input and Enter needs the nudge', () => {
  const time = fc.integer({ min: 0, max: 100_000 });
  const maybe = (arbitrary) => fc.option(arbitrary, { nil: undefined });
  const facts = fc.record({
    now: time,
    veto: fc.constantFrom(undefined, undefined, 'ignored'),
    priority: fc.constantFrom('low', 'normal', 'urgent'),
    status: fc.constantFrom(undefined, 'ready', 'work', 'offline'),
    announcedAt: maybe(time),
    idleSince: maybe(time),
    typing: fc.oneof(fc.constant(undefined), fc.record({ at: time, enters: fc.nat(3), interrupted: fc.boolean() })),
  });
  const views = fc.record({
    kind: fc.constantFrom('client', 'other', 'shell', 'blocked'),
    state: fc.constantFrom('empty', 'nudge', 'draft', 'busy', 'dialog', 'password', 'unclear'),
  });
  const seen = new Set();
  fc.assert(
    fc.property(facts, views, (fact, view) => {
      const { action } = decide(fact, view);
      seen.add(action);
      if (action !== 'paste' && action !== 'enter') return true;
      if (view.kind === 'shell' || view.kind === 'blocked') return false;
      if (action === 'paste') return view.state === 'empty' && !fact.typing && !fact.veto && fact.status !== 'offline';
      return view.state === 'nudge' || (view.kind === 'other' && view.state === 'empty' && fact.typing?.enters === 0);
    }),
    { numRuns: 5000 },
  );
  expect([...seen]).toEqual(expect.arrayContaining(['paste', 'enter']));
});
