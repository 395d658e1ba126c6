import { join } from 'node:path';
import { expect } from 'vitest';
import { shellWindow } from '../support/agents.js';
import { ADD_FILE, builders, crew } from '../support/crew.js';
import { errorOf, test, until } from '../support/world.js';

test('summary fits one screen, inside tmux or outside, with an id and a command for each', async ({ world }) => {
  const act = `case $work in bad) report --failed ;; slow) ;; *) ${ADD_FILE} ;; esac`;
  const team = crew(world, builders(1, 'checks: ["true"]\nmerge: auto\n'), { act });
  await team.up();
  const [good, bad, slow] = [
    await team.assign('@builders', 'good'),
    await team.assign('@builders', 'bad'),
    await team.assign('@builders', 'slow'),
  ];
  await team.has(slow, 'dispatched');
  await Promise.all(Array.from({ length: 16 }, () => team.assign('@builders', `long \x1b[2J${'界'.repeat(200)}`)));
  await world.send(team.me, 'human', 'Look');
  for (const place of [team.me, world.outside]) {
    const text = await world.ok(place, 'summary', '--since', '8h');
    expect(text.trimEnd().split('\n').length).toBeLessThan(24);
    expect(text).not.toContain('\x1b');
    expect(text).toMatch(
      new RegExp(
        `1 merged, 1 failed, 16 queued.*receive --all --as human.*task show ${bad}\\n +Did bad.*Queued \\(\\d+ of 16\\).*task diff ${good}`,
        's',
      ),
    );
  }
  expect(await world.json(team.me, 'summary', '--since', '2999-01-01')).toMatchObject({
    merged: [],
    failed: [],
    in_progress: [{ id: slow }],
  });
});

test("peek shows this project's agents, and no shell, editor, ignored pane or stranger", async ({ world }) => {
  const team = crew(
    world,
    'agents:\n  a: {command: "seq 100; cat"}\n  hidden: {command: stand-in}\n  sh: {command: bash --norc}\n  pager: {command: less a}\n',
  );
  await team.up();
  world.write(join(world.repo, '.agentmailignore'), 'hidden\n');
  world.window('other', { command: ['claude'], cwd: world.repository('other') });
  const shell = await shellWindow(world, 'mine');
  world.type(shell, 'echo SECRET');
  await world.shows(shell, /^SECRET/m);
  expect(await world.ok(team.me, 'peek', 'a', '--lines', '2')).toBe('99\n100\n');
  expect((await world.json(world.outside, 'peek', 'a', '--lines', '90')).lines).toHaveLength(90);
  for (const [name, code] of Object.entries({
    hidden: 'recipient_not_found',
    sh: 'not_allowed',
    pager: 'not_allowed',
    other: 'not_allowed',
    mine: 'not_allowed',
    me: 'not_allowed',
  }))
    expect([name, (await errorOf(world, team.me, 'peek', name)).code]).toEqual([name, code]);
});

test.for([
  ['$ ', 'claude'],
  ['me@host ~ % ', 'cl'],
  ['❯ ', 'cl --verbose'],
  ['» ', 'claude go'],
])('peek hides what a shell printed above its client, after %s%s', async ([prompt, command], { world }) => {
  const team = crew(world);
  const shell = await shellWindow(world, 'mine');
  world.type(shell, `PS1='${prompt}'; cl() { claude; }; echo SECRET`);
  await world.shows(shell, /^SECRET/m);
  world.type(shell, command);
  await world.shows(shell, /footer/);
  const shown = await world.ok(team.me, 'peek', 'mine', '--lines', '500');
  expect([shown.includes('footer'), shown.includes('SECRET')]).toEqual([true, false]);
});

test('watch shows the screen and the queue, and takes a verdict on a diff', async ({ world }) => {
  const team = crew(world, builders(1, 'merge: auto\n'), { act: 'echo "line $again" > $work; save; report' });
  await team.up();
  const id = await team.assign('@builders', 'one', '--reviewer', 'human');
  const queued = await team.assign('@builders', 'two', '--after', id);
  await team.has(id, 'reported');
  const board = world.window('board', { session: 'person', command: ['agentmail', 'watch'] });
  const keys = (...names) => world.tmux('send-keys', '-t', board.id, ...names);
  const choose = (pattern) =>
    until(`${pattern}`, async () => {
      const chosen = () => /^❯ .*/m.exec(world.screen(board))?.[0].slice(0, 14);
      const before = chosen();
      if (before?.match(pattern)) return true;
      keys('j');
      return !(await until('the next', () => chosen() !== before));
    });
  await world.shows(board, new RegExp(`1 QUEUED.*${queued} +queued +@builders +two \\(waits for ${id}\\)`, 's'));
  await choose(/b-1/);
  await world.shows(board, /SCREEN OF work:b-1.0.*\n {2}│ b-1 is at work/);
  await choose(id);
  keys('Enter');
  await world.shows(board, /^\+line$/m);
  keys('r', 'Say more', 'Enter');
  await team.has(id, 'reported', 2);
  // The page still has the first report.
  keys('a', 'y');
  await world.shows(board, /has been reported again/);
  keys('q', 'j', 'c', 'n', 'c', 'y');
  await team.has(queued, 'ended');
  keys('Home');
  await world.shows(board, /m write/);
  await choose(id);
  keys('Enter');
  await world.shows(board, /^\+line 1$/m);
  keys('a', 'y');
  await team.has(id, 'merged');
  expect(team.notes('b-1', 'mail')).toContain('Say more');
});

test('summary does not say that unchecked work has nothing to merge', async ({ world }) => {
  const team = crew(world, builders(1));
  await team.up();
  const id = await team.assign('@builders', 'one');
  await until('it to be done', async () => (await team.show(id)).state === 'done');
  expect(await world.ok(team.me, 'summary')).toMatch(/Done, and not merged \(1\)\n +one: unchecked, /);
});
