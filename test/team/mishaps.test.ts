// What must not cost a night's work, or anybody's files.
import { renameSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'vitest';
import { ADD_FILE, auto, builders, crew, waitFor } from '../support/crew.js';
import { commit } from '../support/repository.js';
import { filesOn } from '../support/team.js';
import { test, until } from '../support/world.js';

const BASE = ['a', 'agentmail.yaml', 'b'];
const ONLY_WRITE = 'echo x > $work; report';

test('a target that fails by itself holds the list up, and it goes on when that is mended', async ({ world }) => {
  const team = crew(world, builders(1, auto('test ! -e red')), { files: { red: '' } });
  await team.up();
  const ids = [await team.assign('@builders', 'one'), await team.assign('@builders', 'two')];
  expect((await team.has(ids[0], 'held')).hold.problem).toContain('main fails them without it too');
  world.git(world.repo, 'rm', '-q', 'red');
  world.git(world.repo, 'commit', '-m', 'Mend');
  for (const id of ids) await team.has(id, 'merged');
  expect(team.notes('b-1', 'work')).toBe('one\ntwo\n');
});

test('a task that mends a failing target is merged', async ({ world }) => {
  const act = `if [ "$again" ]; then git rm -q red; else echo still > red; fi; save; report`;
  const team = crew(world, builders(1, auto(`'! cat red'`)), { act, files: { red: 'red' } });
  await team.up();
  await team.has(await team.assign('@builders', 'mend'), 'merged');
  expect(filesOn(world)).toEqual(BASE);
});

test('a task that is held up frees its worker, who can mend the target', async ({ world }) => {
  const team = crew(world, builders(1, auto('test ! -e red')), {
    act: `[ $work = mend ] && git rm -q red; ${ADD_FILE}`,
    files: { red: '' },
  });
  await team.up();
  for (const id of [await team.assign('@builders', 'one'), await team.assign('@builders', 'mend')])
    await team.has(id, 'merged');
  expect(filesOn(world)).toEqual([...BASE, 'mend', 'one']);
});

test('a worktree that was prepared for an older lock file fails no task', async ({ world }) => {
  const yaml = builders(1, auto('cmp lock installed')).replace('groups', 'prepare: cp lock installed, groups');
  const team = crew(world, yaml, { files: { lock: '1', '.gitignore': 'installed' } });
  await team.up();
  commit(world, world.repo, { lock: '2' });
  await team.has(await team.assign('@builders', 'one'), 'merged');
  expect(team.notes('b-1', 'work')).toBe('one\n');
  expect(team.notes('b-1', 'mail')).toContain('run again what prepared it: cp lock installed');
});

test("a worker in the person's checkout is never told to remove their files", async ({ world }) => {
  const act = `${waitFor('go')}; echo x > $work; git add $work; git commit -qm $work; report`;
  const team = crew(world, `agents:\n  b: {command: stand-in, worktree: false, groups: [builders]}\n${auto()}`, {
    act,
  });
  expect((await world.run(team.me, ['up'])).stderr).toContain('b would commit straight to your branch');
  world.write(join(world.repo, 'before'), 'mine');
  const id = await team.assign('@builders', 'one');
  await team.has(id, 'dispatched');
  world.write(join(world.repo, 'meanwhile'), 'mine');
  world.write(join(world.home, 'go'), '');
  await team.has(id, 'merged');
  expect(team.notes('b', 'mail')).toMatch(/Leave them out of it: before.*Leave any others as they are/s);
  expect(team.notes('b', 'mail')).not.toContain('remove');
  expect(filesOn(world)).toEqual([...BASE, 'one']);
});

test("a dependant in the person's checkout is told what to merge, and which file is in the way", async ({ world }) => {
  const team = crew(world, `${builders(1)}  here: {command: stand-in}\n`, {
    act: '[ $work = one ] && touch .env && git add -f .env && save; report',
    files: { '.gitignore': '.env' },
  });
  await team.up();
  const mine = world.write(join(world.repo, '.env'), 'precious');
  await team.has(await team.assign('here', 'two', '--after', await team.assign('b-1', 'one')), 'reported');
  const advice = team.notes('here', 'mail').match(/^Your branch lacks.*/gm);
  expect(advice).toEqual([expect.stringContaining('It would write to .env')]);
  await world.shell(team.me, /run: (.*)/.exec(advice[0])[1]);
  expect(world.read(mine)).toBe('precious');
});

test("Codex's commit has no cancelled task's work, and nothing that a check wrote", async ({ world }) => {
  const act = `echo x > $work; [ "$again" ] && touch fixed; [ $work = unwanted ] || report`;
  const team = crew(world, builders(1, auto(`'env > log; test -e fixed -o ! -e good'`), 'codex'), { act });
  await team.up();
  const unwanted = await team.assign('b-1', 'unwanted');
  await until('its file', () => world.read(join(team.treeOf('b-1'), 'unwanted')));
  const ids = [await team.assign('b-1', 'good'), await team.assign('b-1', 'next')];
  await world.ok(team.me, 'task', 'cancel', unwanted);
  for (const id of ids) await team.has(id, 'merged');
  expect(filesOn(world)).toEqual([...BASE, 'fixed', 'good', 'next']);
});

test('a dependant does not get what its parent left uncommitted', async ({ world }) => {
  const act = `ls -A > "$HOME/saw-$work"; touch $work; git add $work; git commit -qm x; [ $work = first ] && touch .env; report`;
  const team = crew(world, builders(1), { act });
  await team.up();
  await team.has(await team.assign('b-1', 'second', '--after', await team.assign('b-1', 'first')), 'reported');
  expect(world.read(join(world.home, 'saw-second'))).toBe('.git\na\nagentmail.yaml\nb\nfirst\n');
  expect(world.git(world.repo, 'log', '--all', '--', '.env')).toBe('');
});

test("by hand, a merge of Codex's first task does not keep its second from being committed", async ({ world }) => {
  const team = crew(world, builders(1, 'checks: ["true"]\n', 'codex'), { act: ONLY_WRITE });
  await team.up();
  const ids = [await team.assign('@builders', 'one'), await team.assign('@builders', 'two')];
  await world.ok(team.me, 'task', 'verify', ids[0], '--wait');
  await team.has(ids[1], 'reported');
  await world.ok(team.me, 'task', 'merge', ids[0]);
  for (const verb of ['verify', 'merge']) await world.ok(team.me, 'task', verb, ids[1]);
  expect(filesOn(world)).toEqual([...BASE, 'one', 'two']);
});

test('with no checks, a dependant still starts from the work of Codex, which cannot commit', async ({ world }) => {
  const act = `${waitFor('go')}; ls > "$HOME/saw-$work"; ${ONLY_WRITE}`;
  const team = crew(world, builders(2, '', 'codex'), { act });
  await team.up();
  const first = await team.assign('b-1', 'first');
  const second = await team.assign('b-1', 'second', '--after', first);
  const third = await team.assign('b-2', 'third', '--after', second);
  world.write(join(world.home, 'go'), '');
  await team.has(third, 'reported');
  expect(world.read(join(world.home, 'saw-third'))).toContain('first\nsecond');
  expect((await world.drain(team.me)).filter((text) => text.includes(`${first} is done`))).toHaveLength(1);
});

test('a team file that is a link is guarded where it points', async ({ world }) => {
  const team = crew(world, builders(1, auto()), { act: `echo "# more" >> team.yaml; ${ADD_FILE}` });
  renameSync(join(world.repo, 'agentmail.yaml'), join(world.repo, 'team.yaml'));
  symlinkSync('team.yaml', join(world.repo, 'agentmail.yaml'));
  commit(world, world.repo, { other: '' });
  await team.up();
  await team.has(await team.assign('@builders', 'one'), 'needs_person');
  expect(filesOn(world)).not.toContain('one');
});

test('up on a branch without the file forgets nobody', async ({ world }) => {
  const team = crew(world, 'agents:\n  a: {command: claude}\n');
  await team.up();
  const id = await team.assign('a', 'work');
  await world.ok(team.me, 'down');
  world.git(world.repo, 'checkout', '-q', '-b', 'older');
  world.git(world.repo, 'rm', '-q', 'agentmail.yaml');
  world.git(world.repo, 'commit', '-m', 'None');
  expect((await world.run(team.me, ['up'])).stderr).toContain('a is no longer in agentmail.yaml');
  expect((await world.json(team.me, 'summary')).needs_you[0].next).toBe('agentmail dismiss a');
  world.git(world.repo, 'checkout', '-q', 'main');
  expect([(await team.up()).agents[0].how, (await team.show(id)).state]).toEqual(['resumed', 'assigned']);
});

test("an agent comes back with its client's settings, and without a git hook's date; no key is stored", async ({
  world,
}) => {
  const team = crew(world);
  const env = { GEMINI_SANDBOX: 'true', GEMINI_API_KEY: 'hush' };
  await world.run(team.me, ['spawn', 'g', '--', 'sh', '-c', 'env > $HOME/env.$$; cat'], { env });
  await world.ok(team.me, 'down');
  await world.run(team.me, ['up'], { env: { GIT_INDEX_FILE: '.git/index', GIT_AUTHOR_DATE: '@1 +0000' } });
  const seen = await until('its variables', () => world.read(join(world.home, `env.${team.paneOf('g').pid}`)));
  expect(seen.match(/^(GEMINI_|GIT_AUTHOR).*/gm)).toEqual(['GEMINI_SANDBOX=true']);
});

test('summary names a member that has died, or never started', async ({ world }) => {
  const team = crew(world, `${builders(1)}  never: {command: stand-in, prepare: exit 1}\n`);
  await world.run(team.me, ['up']);
  world.tmux('kill-window', '-t', team.paneOf('b-1').id);
  expect((await world.json(team.me, 'summary')).needs_you[0].detail).toBe('not running: b-1, never');
});
