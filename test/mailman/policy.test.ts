import { stripVTControlCharacters } from 'node:util';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { classifyPrograms } from '../../src/agents/programs.js';
import { readClientScreen, recogniseClient } from '../../src/agents/screen/read-client.js';
import { readOtherScreen } from '../../src/agents/screen/read-other.js';
import { isIdleClient } from '../../src/mailman/jobs/waking/assess.js';
import { decide } from '../../src/mailman/jobs/waking/decide.js';
import { widthOf } from '../../src/text/columns.js';

/** `▮` marks the cursor. */
function screenOf(picture, title = '') {
  const before = stripVTControlCharacters(picture.slice(0, picture.indexOf('▮'))).split('\n');
  return {
    text: picture.replace('▮', ''),
    title,
    cursorVisible: true,
    cursorX: widthOf(before.at(-1)),
    cursorY: before.length - 1,
  };
}

const RULE = '─'.repeat(40);
const boxed = (input, above = '', below = '') => `${above}\n${RULE}\n${input}\n${RULE}\n${below}`;

test.each([
  [boxed('❯\xa0▮'), 'empty'],
  [boxed('❯ ▮\x1b[2mrun the tests\x1b[0m'), 'empty'],
  [boxed('❯ ▮', '● I would press esc to interrupt it'), 'empty'],
  [boxed('❯ ▮', '● It reads Working (3s, esc to interrupt)'), 'empty'],
  [boxed('❯ ▮\x1b[2mdescribe a task for a new session\x1b[0m'), 'unclear'],
  [boxed('❯ Check your agentmail▮', '', '  enter to create · esc twice to clear'), 'unclear'],
  [boxed('\x1b[38;5;248m❯\x1b[0m ▮'), 'unclear'],
  [boxed('❯ ▮\x1b[2mCheck your agentmail\x1b[0m'), 'empty'],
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
  [` a-session-with-a-very-long-na… ─\n❯ ▮\n${RULE}`, 'empty'],
  [`── a shorter name ─\n❯ ▮\n${RULE}`, 'empty'],
  [`an answer\n❯ ▮\n${RULE}`, 'unclear'],
  [boxed('❯ ▮', '', '  ▶ 2. Press enter, esc to cancel\n  ⏸ manual mode on'), 'empty'],
  [boxed('❯ ▮', '', '  ▶ 2. Mend the login'), 'empty'],
  [boxed('❯ ▮', '', '  set to continue automatically at 3pm\n  -- INSERT -- ⏸ manual mode on'), 'limit'],
  [boxed('❯ ▮', '', '  a status line\n  ⏸ manual mode on · esc to interrupt'), 'busy'],
  [boxed('❯ ▮', '', '  ⏸ manual mode on\n❯ 1. Yes\n  2. No'), 'dialog'],
  [boxed('❯ ▮', '', '    Continuing automatically at\n    3pm · esc to cancel\n  ⏸ manual mode on'), 'limit'],
  [boxed('❯ ▮', '● It says: Continuing automatically at 3pm · esc to cancel'), 'empty'],
  [`${boxed('❯ ')}\nstarting▮`, 'unclear'],
])("a client's screen %j reads as %s", (picture, state) => {
  const screen = screenOf(picture, '✳ A topic');
  expect(readClientScreen(recogniseClient(screen), screen)).toBe(state);
});

const bar = (input, mode = 'Build · a model', footer = '') =>
  `  ┃\n  ┃  earlier prompt\n  ┃\n\n  ┃\n  ┃  ${input}\n  ┃\n  ┃  ${mode}\n  ╹${'▀'.repeat(40)}\n${footer}`;
const CURSOR = '▮\x1b[7m \x1b[0m';
const TITLES = {
  codex: 'codex',
  gemini: '◇  Ready',
  opencode: 'OC | A topic',
  copilot: 'A topic - GitHub Copilot',
  pi: 'π - repo',
  qwen: 'Qwen - repo',
};

test.each([
  ['codex', boxed('› ▮', '• It says (3s • esc to interrupt) while it works'), 'empty'],
  ['codex', boxed('› ▮', '• Working (1m 3s • esc to interrupt)'), 'busy'],
  ['codex', boxed('› ▮', '', '  a-model default · /repo · Noether [explorer]'), 'unclear'],
  ['codex', boxed('› Check your agentmail▮', '', '  a-model default · /repo ·\n  Gödel the 2nd'), 'unclear'],
  ['codex', boxed('› ▮\x1b[2mAsk a follow-up question\x1b[0m'), 'unclear'],
  ['codex', boxed('› ▮', '', '  a-model default · Parser · Main\n  [default]'), 'empty'],
  ['codex', boxed('› ▮', '', '  \x1b[38;5;211mParser · Press enter\x1b[39m · Ready'), 'empty'],
  ['codex', `${RULE}│\n› ▮${' '.repeat(38)}│› a side chat\n${RULE}│`, 'empty'],
  ['copilot', boxed('❯ ▮', '', ' ? help\n▶ 2. esc to cancel'), 'empty'],
  ['qwen', boxed('> ▮', '', '  ▶ 2. esc to cancel\n  ⏸ Ask permissions'), 'empty'],
  ['gemini', boxed(' > ▮', '✦ It says (esc to cancel, 3s)\n  and (esc to cancel, 4s)'), 'empty'],
  ['gemini', boxed(' ! ▮'), 'unclear'],
  ['opencode', bar('▮'), 'empty'],
  ['opencode', bar(`▮${' '.repeat(50)}a sidebar`), 'empty'],
  ['opencode', bar('▮Ask anything… "Fix a test"'), 'empty'],
  ['opencode', bar('Check your agentmail▮'), 'nudge'],
  ['opencode', bar('first\n  ┃  ▮'), 'draft'],
  ['opencode', bar('first\n  ┃  Check your agentmail▮'), 'draft'],
  ['opencode', bar('▮', 'Shell'), 'unclear'],
  ['opencode', bar('▮', undefined, '   ⬝⬝■■  esc interrupt'), 'busy'],
  ['opencode', `     ▮Search\n${bar('')}`, 'unclear'],
  ['opencode', '  ┃  $ touch ran\n  ┃  ▮\n  ┃   Allow once   Reject    enter confirm\n  ┃', 'dialog'],
  ['copilot', boxed('❯ ▮', '❯ an earlier prompt', ' ? help'), 'empty'],
  ['copilot', boxed('❯ ▮', '', ' ◉ Working esc esc edit prompt'), 'busy'],
  ['copilot', boxed('! ▮'), 'unclear'],
  ['pi', boxed(CURSOR, ' an answer', '/repo'), 'empty'],
  ['pi', boxed(`Check your agentmail${CURSOR}`), 'nudge'],
  ['pi', boxed(`first\n${CURSOR}`), 'draft'],
  ['pi', boxed(CURSOR, ' ⠇ Working...'), 'busy'],
  ['pi', boxed(CURSOR, '', ` enter submit\n${RULE}`), 'unclear'],
  ['pi', boxed('▮'), 'unclear'],
  ['qwen', boxed('> ▮  \x1b[38;5;103mrun the tests\x1b[0m'), 'empty'],
  ['qwen', boxed('> ▮  indented'), 'draft'],
  ['qwen', boxed('> Check your agentmail▮ \u200b'), 'nudge'],
  ['qwen', boxed('> ▮', '', '  Enter to steer · Ctrl+Q to queue'), 'busy'],
  ['qwen', boxed('! ▮'), 'unclear'],
])("%s's screen %j reads as %s", (id, picture, state) => {
  const screen = screenOf(picture, TITLES[id]);
  const client = recogniseClient(screen);
  expect([client.id, readClientScreen(client, screen)]).toEqual([id, state]);
});

const geminiBox = (input) => `${'▄'.repeat(40)}\n > ${input}\n${'▀'.repeat(40)}\n workspace`;
const geminiScreen = (progress, input = '▮', mode = ' Shift+Tab to accept edits') =>
  `✦ An answer\n\n${progress}\n${RULE}\n${mode}\n${geminiBox(input)}`;

test.each([
  [geminiScreen(''), 'empty'],
  [geminiScreen('                         ? for shortcuts'), 'empty'],
  [geminiScreen('', '▮', ' Shift+Tab to accept edits\n\n  1 GEMINI.md file\n  1 MCP server'), 'empty'],
  [geminiScreen('', 'Check your agentmail▮'), 'nudge'],
  [geminiScreen('', 'half a thought▮'), 'draft'],
  [geminiScreen(' ⠴ Thinking... (esc to cancel, 3s)'), 'busy'],
  [geminiScreen('  Reading a long name…   ? for shortcuts'), 'busy'],
  [geminiScreen(' ! Shell awaiting input (Tab to focus)'), 'busy'],
  [`${geminiScreen('', '')}\n▮`, 'unclear'],
  [`✦ An answer\n\n${geminiBox('▮')}`, 'busy'],
  [`✦ An answer\n\n  ${RULE}\n${geminiBox('▮')}`, 'busy'],
  [`${RULE}\n${geminiBox('▮')}`, 'busy'],
  [`\n${RULE}${'\n'.repeat(9)}${geminiBox('▮')}`, 'busy'],
])("under a title that says Working, Gemini CLI's screen %j reads as %s", (picture, state) => {
  const screen = screenOf(picture, '✦  Working… (repo)');
  const client = recogniseClient(screen);
  expect([readClientScreen(client, screen), readClientScreen(client, screen, true)]).toEqual([state, state]);
  expect(readClientScreen(client, { ...screen, title: '✋  Action Required (repo)' })).toBe('dialog');
});

test('an answer that is a progress line to the letter does not outweigh the end of the turn', () => {
  const screen = screenOf(boxed('› ▮', '• Working (3s • esc to interrupt)'), 'codex');
  expect(readClientScreen(recogniseClient(screen), screen, true)).toBe('empty');
  expect(readClientScreen(recogniseClient(screen), { ...screen, title: '⠧ codex' }, true)).toBe('busy');
});

test.each([
  ['▮', 'empty'],
  ['agent ❯ ▮', 'empty'],
  ['> Check your ag\nentmail▮', 'nudge'],
  ['>    ▮', 'draft'],
  ['  ▮', 'draft'],
  ['$ ▮', 'draft'],
  ['Commit message> ▮', 'draft'],
  ['Commit message: ▮', 'question'],
  ['Commit message: Check your agentmail▮', 'question'],
  ['Branch [main]: ▮', 'question'],
  ['名前：▮', 'question'],
  ['Commit message:\n▮', 'question'],
  ['Commit message:\n> ▮', 'question'],
  ['What is your name?\n▮', 'question'],
  ['Enter a title\n▮', 'question'],
  ['Delete all of them?\n> ▮', 'question'],
  ['▮\nq quits', 'unclear'],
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
  expect(readOtherScreen(screenOf(picture), { needsNoPrompt: true, hasEndedTurn: false })).toBe(state);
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
  ['python3', 'unsafe'],
  ['sqlite3 data.db', 'unsafe'],
  ['node agent.js -i', 'other'],
  ['python3 -c spawn("/bin/claude', 'other'],
  ['node /home/claude-code/tool.js', 'other'],
  ['sudo claude|claude', 'client'],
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
    state: fc.constantFrom(undefined, 'starting', 'idle', 'working', 'dialog', 'failing', 'offline', 'exited'),
    delay: maybe(fc.record({ cause: fc.constantFrom('nudge', 'failure'), from: time, length: time })),
    idleSince: maybe(time),
    channel: maybe(fc.record({ isSlow: fc.boolean() })),
    signal: fc.oneof({ weight: 4, arbitrary: fc.constant(undefined) }, fc.record({ at: time, deadline: time })),
    typing: fc.oneof(fc.constant(undefined), fc.record({ at: time, enters: fc.nat(3), interrupted: fc.boolean() })),
  });
  const views = fc.record({
    kind: fc.constantFrom('client', 'other', 'shell', 'blocked'),
    state: fc.constantFrom('empty', 'nudge', 'draft', 'busy', 'dialog', 'question', 'password', 'unclear'),
  });
  const seen = new Set();
  fc.assert(
    fc.property(facts, views, (fact, view) => {
      const { action } = decide(fact, view);
      seen.add(action);
      if (action === 'signal')
        return !fact.signal && !fact.typing && view.kind !== 'shell' && !['busy', 'dialog'].includes(view.state);
      // Keys never go while a channel may still wake it.
      if (action === 'paste' && fact.signal) return false;
      if (action !== 'paste' && action !== 'enter') return true;
      if (view.kind === 'shell' || view.kind === 'blocked') return false;
      if (action === 'paste')
        return view.state === 'empty' && !fact.typing && !fact.veto && !['offline', 'exited'].includes(fact.state);
      return view.state === 'nudge';
    }),
    { numRuns: 5000 },
  );
  expect([...seen]).toEqual(expect.arrayContaining(['paste', 'enter', 'signal', 'fall-back']));
});

test.each([
  [{}, false],
  [{ stillSince: 0 }, true],
  [{ state: 'idle' }, true],
  [{ state: 'working' }, false],
  [{ state: 'working', stillSince: 0 }, true],
])('a busy screen with %j counts as stuck: %s', (facts, isStuck) => {
  const decision = decide({ now: 100_000, priority: 'normal', ...facts }, { kind: 'client', state: 'busy' });
  expect([decision.action, decision.isStuck === true]).toEqual(['hold', isStuck]);
});

test.each([
  ['empty', 'signal'],
  ['busy', 'hold'],
  [undefined, 'hold'],
])('after Esc, a client in copy mode that has long shown %s gets: %s', (hidden, action) => {
  const facts = { now: 100_000, priority: 'normal', state: 'working', channel: {} };
  const view = { kind: 'blocked', reason: 'the pane is in copy mode', hidden };
  expect(decide({ ...facts, idleSince: isIdleClient(view) ? 0 : undefined }, view).action).toBe(action);
});

test('an agent at work whose view stands still and hides its prompt is stuck, and gets no nudge', () => {
  const facts = { now: 100_000, priority: 'normal', state: 'working', stillSince: 0, channel: {} };
  const decision = decide(facts, { kind: 'client', state: 'unclear' });
  expect(decision).toMatchObject({ action: 'hold', reason: 'its screen shows no idle prompt', isStuck: true });
});

test.each([
  [' ● Waiting for background shells · 72 B esc esc interrupt', 'empty'],
  [' ◎ Waiting for      · esc esc interrupt', 'empty'],
  [' ● Waiting  esc esc interrupt', 'empty'],
  [' ● W esc esc interrupt · ctrl+q enqueue', 'nudge'],
  ['  esc esc interrupt · ctrl+q', 'nudge'],
  [' ○ Working · esc esc interrupt · ctrl+q enqueue', 'busy'],
  [' ◎        esc esc edit prompt', 'busy'],
])("once Copilot CLI has ended its turn, its footer '%s' reads as %s", (footer, state) => {
  const input = footer.includes('ctrl+q') ? 'Check your agentmail' : '';
  const screen = screenOf(boxed(`❯ ${input}▮`, '', footer), 'GitHub Copilot');
  const read = (hasEndedTurn) => readClientScreen(recogniseClient(screen), screen, hasEndedTurn);
  expect([read(false), read(true)]).toEqual(['busy', state]);
});
