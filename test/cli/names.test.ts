// Names and paths that tmux or a disk changes on the way. Each version of tmux has its own ways, so CI runs several.
import { existsSync, mkdirSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'vitest';
import { readName } from '../../src/tmux/escapes.js';
import { plainRecord, test } from '../support/world.js';

const NAMES = ['a$b', `x$\{y}$_$1$`, 'back\\slash', 'c\\$d'];

test('windows and sessions answer to the names that they were given', async ({ world }) => {
  const a = world.window('a');
  const made = NAMES.slice(0, 3).map((name) => world.window(name));
  const renamed = NAMES.map((name) => {
    const pane = world.window('plain');
    world.tmux('rename-window', '-t', pane.id, `re-${name}`);
    return pane;
  });
  const names = [...NAMES.slice(0, 3), ...NAMES.map((name) => `re-${name}`)];
  expect((await world.json(a, 'recipients')).slice(1).map(({ address }) => address)).toEqual(
    names.map((name) => `work:${name}.0`),
  );
  await world.ok(a, 'send', '-m', 'hi', ...names.flatMap((name) => ['-r', name]));
  expect(
    (await world.json(a, 'recipients', '--long')).filter(({ unread }) => unread === 1).map(({ pane_id }) => pane_id),
  ).toEqual([...made, ...renamed].map(({ id }) => id));
  const far = world.window('w', { session: 'my$ses\\sion' });
  await world.send(a, 'my$ses\\sion:w.0', 'far');
  expect(await world.text(far)).toBe('far');
});

test('an ignore line hides a window with such a name, as given or as tmux prints it', async ({ world }) => {
  const [a, , other] = world.windows('a', 'prod$db', 'other');
  world.tmux('rename-window', '-t', other.id, 'old\\db');
  world.write(join(world.repo, '.agentmailignore'), 'prod$db\nold\\\\db\n');
  expect(await world.ok(a, 'recipients')).toBe('work:a.0 [you]\n');
});

test("a pane's folder may hold what tmux escapes", async ({ world }) => {
  const cwd = world.repository('pro$ject\\#[x]');
  const a = world.window('a');
  await world.ok({ ...a, cwd }, 'spawn', 'b', '--', 'sh', '-c', 'pwd; cat');
  const { pane_id } = (await world.json(a, 'recipients', '--long'))[1];
  await world.shows({ id: pane_id }, /pro\$ject\\#\[x\]$/m);
  await world.send(a, 'b', 'hi');
  expect(existsSync(join(cwd, '.agentmail/forwards/work%3Ab%2E0'))).toBe(true);
});

test.for([':z', 'x:y', ''])('cleanup keeps the mail of a session named %j', async (name, { world }) => {
  const [a, b] = [world.window('a'), world.window('b', { session: 'other' })];
  // Before 3.7 tmux refuses the empty name, and makes underscores of the colons.
  await world.shell(a, 'tmux rename-session -t "$ID" -- "$NAME"', { env: { ID: b.id, NAME: name } });
  const address = (await world.json(b, 'recipients'))[0].address;
  await world.send(a, address, 'kept');
  await world.ok(a, 'cleanup', '--orphans');
  expect(await world.drain(b)).toEqual(['kept']);
});

test('cleanup keeps unread mail that names a pane, whatever its file is called', async ({ world }) => {
  const a = world.window('a');
  const file = world.write(join(world.store, 'mailboxes/odd.jsonl'), [plainRecord('kept', { to_pane: '1-1%1' })]);
  await world.ok(a, 'cleanup');
  expect(world.records(file)).toHaveLength(1);
});

test('where a disk ignores case, API and api share a file but no mail', async ({ world }) => {
  const [a, upper, lower] = world.windows('a', 'API', 'api');
  await world.send(a, 'API', 'for API');
  mkdirSync(join(world.store, 'mailboxes'), { recursive: true });
  if (!existsSync(world.mailbox('api'))) symlinkSync(world.mailbox('API'), world.mailbox('api'));
  await world.send(a, 'api', 'for api');
  expect(await world.json(a, 'history', '--all')).toHaveLength(2);
  world.tmux('kill-pane', '-t', upper.id, ';', 'rename-window', '-t', lower.id, 'API');
  expect(await world.ok(lower, 'count')).toBe('1\n');
  await world.stopServer();
  const [newLower, newUpper] = world.windows('api', 'API');
  expect([await world.drain(newLower), await world.drain(newUpper)]).toEqual([['for api'], ['for API']]);
});

test.for([
  ['a\\$b', '3.4', 'a$b'],
  ['a\\$b', '3.5a', 'a\\$b'],
  ['a\\\\\\$b', '3.3a', 'a\\$b'],
  ['a\\\\$b', '3.7c', 'a\\$b'],
  ['a\\\\$b', '3.2', 'a\\\\$b'],
  ['C:\\x\\\\y', '3.5a', 'C:\\x\\\\y'],
  ['tab\\t\\\\', 'next-3.8', 'tab\\t\\'],
])('%s in tmux %s was given as %s', ([stored, version, given]) => expect(readName(stored, version)).toBe(given));
