import { rmSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'vitest';
import { ADD_FILE, auto, builders, crew, waitFor } from '../support/crew.js';
import { connect } from '../support/mcp.js';
import { commit } from '../support/repository.js';
import { exists, filesOn, script } from '../support/team.js';
import { isAlive, test, until } from '../support/world.js';

const toldHuman = (world, pattern) =>
  until(`human to hear ${pattern}`, () => world.read(join(world.store, 'mailboxes/human.jsonl')).match(pattern));
const nextFor = async (world, team, detail) =>
  (await world.json(team.me, 'summary')).needs_you.find((item) => item.detail.includes(detail))?.next;
const BOTH = 'touch "$HOME/has-$work"; until [ -e "$HOME/has-one" -a -e "$HOME/has-two" ]; do sleep 0.05; done';

test("a task from MCP gets the team's checks, and is merged once it passes them and its reviewer", async ({
  world,
}) => {
  const team = crew(world, builders(1, auto('test ! -e broken')), {
    act: `if [ "$again" ]; then git rm -q broken; else touch broken; fi; ${ADD_FILE}`,
  });
  await team.up();
  const qa = world.window('qa');
  const { call } = await connect(world, team.me);
  const { id } = await call('task', { action: 'assign', recipient: '@builders', text: 'one', reviewers: ['qa'] });
  const later = await call('task', { action: 'assign', recipient: '@builders', text: 'two', after: [id] });
  expect([later.state, (await call('task', { action: 'cancel', id: later.id })).state]).toEqual(['queued', 'failed']);
  await team.has(id, 'checked', 2);
  expect([(await team.show(id)).state, filesOn(world).includes('one')]).toEqual(['under_review', false]);
  await world.ok(qa, 'task', 'review', id, '--approve');
  await team.has(id, 'mailed', 4);
  expect(await world.drain(team.me)).toEqual([expect.stringMatching(/is done: \w+ is merged into main/)]);
  expect(filesOn(world)).toEqual(['a', 'agentmail.yaml', 'b', 'one']);
  expect((await call('task', { action: 'peek', recipient: 'b-1' })).screen).toContain('b-1 is at work');
});

test('it runs only what the file had at the last up', async ({ world }) => {
  const touch = (name) => `touch ${world.home}/${name}`;
  const team = crew(world, builders(1, auto(touch('old'))));
  await team.up();
  commit(world, world.repo, { 'agentmail.yaml': builders(1, auto(touch('new'))) });
  const terms = join(world.store, 'team.json');
  world.write(terms, world.read(terms).replace('/old', '/planted'));
  await team.has(await team.assign('@builders', 'one'), 'merged');
  await world.ok(
    team.me,
    'spawn',
    'hand',
    '--worktree',
    '--prepare',
    `echo x >> ${world.home}/prepared`,
    '--',
    'stand-in',
  );
  const prepared = await team.assign('hand', 'two');
  expect((await team.has(prepared, 'held')).hold.problem).toContain('which is not in agentmail.yaml');
  expect(await nextFor(world, team, 'is held up')).toBe(`agentmail task verify ${prepared} --as human`);
  const own = await team.assign('b-1', 'three', '--check', touch('own'));
  await team.has(own, 'reported');
  expect(['old', 'new', 'planted', 'own'].filter((name) => exists(world.home, name))).toEqual(['old']);
  expect(world.read(join(world.home, 'prepared'))).toBe('x\n');
  await team.up();
  expect((await team.show(own)).checks).toEqual([{ command: touch('new') }, { command: touch('own') }]);
  expect((await world.json(team.me, 'summary')).needs_you.map(({ next }) => next)).toEqual(
    expect.arrayContaining([own, prepared].map((id) => `agentmail task verify ${id} --as human`)),
  );
});

test('a task that changes the team file waits for the person, and its worker goes on with another', async ({
  world,
}) => {
  const team = crew(world, builders(1, auto()), {
    act: `[ $work = edit ] && echo "# more" >> agentmail.yaml; ${ADD_FILE}`,
  });
  await team.up();
  const id = await team.assign('b-1', 'edit');
  await toldHuman(world, /waits for the person, because it changes agentmail.yaml/);
  await team.has(await team.assign('b-1', 'above'), 'merged');
  expect(world.git(world.repo, 'show', 'main:agentmail.yaml')).not.toContain('# more');
  expect((await world.run(team.me, ['task', 'review', id, '--approve'])).exitCode).toBe(1);
  await world.ok(team.me, 'task', 'review', id, '--approve', '--as', 'human');
  await team.has(id, 'merged');
  expect(world.read(join(world.repo, 'agentmail.yaml'))).toContain('# more');
});

test.for(['git merge wip', 'git switch wip', 'git reset --hard wip'])(
  "a task waits for the person after `%s`, which takes in a branch of the person's",
  async (habit, { world }) => {
    const team = crew(world, builders(1, auto()), { act: `${habit}; ${ADD_FILE}` });
    world.git(world.repo, 'switch', '-c', 'wip');
    commit(world, world.repo, { unfinished: '' });
    world.git(world.repo, 'switch', 'main');
    await team.up();
    expect((await team.has(await team.assign('b-1', 'one'), 'needs_person')).reason).toMatch(
      /another branch.*unfinished/,
    );
  },
);

test('an approval for one reason does not let a protected file through', async ({ world }) => {
  const act = `[ "$again" ] || { echo "# more" >> agentmail.yaml; printf '%s x\\n' '${'<'.repeat(7)}' > $work; save; }; report`;
  const team = crew(world, builders(1, auto()), { act });
  await team.up();
  const id = await team.assign('b-1', 'one');
  for (const [at, reason] of ['it adds conflict markers to one', 'it changes agentmail.yaml'].entries()) {
    expect((await team.has(id, 'needs_person', at + 1)).reason).toBe(reason);
    await world.ok(team.me, 'task', 'review', id, '--approve', '--as', 'human');
  }
  await team.has(id, 'merged');
});

test('killed in a check, it repeats no merge; human hears that it is down; down stops it', async ({ world }) => {
  const team = crew(world, builders(1, auto(`'touch $HOME/checking; until [ -e $HOME/go ]; do sleep 0.05; done'`)));
  await team.up();
  const id = await team.assign('@builders', 'one');
  await until('the check', () => exists(world.home, 'checking'));
  process.kill(team.driverPid(), 'SIGKILL');
  await toldHuman(world, /the team's driver is not running/);
  expect(await nextFor(world, team, 'nothing is verified or merged')).toBe('agentmail up');
  world.write(join(world.home, 'go'), '');
  await team.up();
  await team.has(id, 'merged');
  world.git(world.repo, 'clean', '-fdxq');
  await team.has(await team.assign('@builders', 'two'), 'merged');
  expect(world.git(world.repo, 'log', '--format=%s').match(/Task/g)).toHaveLength(2);
  await world.ok(team.me, 'down');
  expect(world.read(join(world.store, 'driver.log'))).toContain('Stopped');
});

test("the person's uncommitted file holds a merge up until it is out of the way; the driver ends with tmux", async ({
  world,
}) => {
  const team = crew(world, builders(1, auto()));
  await team.up();
  const mine = world.write(join(world.repo, 'one'), 'mine');
  const id = await team.assign('@builders', 'one');
  await team.has(id, 'held');
  expect(world.read(mine)).toBe('mine');
  expect(await world.ok(team.me, 'summary')).toMatch(
    new RegExp(`Needs you.*agentmail task merge ${id} --as human\\n +is held up: the merge would`, 's'),
  );
  rmSync(mine);
  await team.has(id, 'merged');
  await world.stopServer();
  await until('the driver to end', () => !isAlive(team.driverPid()));
});

test('a hold gives the person commands of their own, also one that was stored without any', async ({ world }) => {
  const team = crew(world, builders(1, auto(`'touch $HOME/checking; ${waitFor('go')}'`)));
  await team.up();
  const id = await team.assign('@builders', 'one');
  await until('the check', () => exists(world.home, 'checking'));
  world.git(world.repo, 'branch', '-m', 'main', 'trunk');
  world.write(join(world.home, 'go'), '');
  const { next, ...shown } = (await team.has(id, 'held')).hold;
  expect(next).toBe(`agentmail task merge ${id} --as human`);
  expect(shown.advice).toContain(`To name another: ${next} --into BRANCH`);
  expect([(await team.show(id)).hold, await nextFor(world, team, 'is held up')]).toEqual([shown, next]);

  await world.ok(team.me, 'down');
  const hold = { problem: 'an old problem', advice: 'See `agentmail doctor`.' };
  const events = team.events(id).map((event) => (event.type === 'held' ? { ...event, hold } : event));
  world.write(join(world.store, `tasks/${id}.jsonl`), events);
  expect(await world.ok(team.me, 'task', 'show', id)).toContain(`Held up: ${hold.problem}. ${hold.advice}`);
  expect(await nextFor(world, team, hold.problem)).toBe(next);
});

test('after a reboot, summary says how to bring back the agent of a task, and a taker for the queue', async ({
  world,
}) => {
  const team = crew(world, builders(1), { act: 'true' });
  await team.up();
  await team.has(await team.assign('b-1', 'one'), 'mailed');
  await team.assign('@builders', 'two');
  await team.reboot();
  for (const detail of ['since tmux ended', 'has no running member'])
    expect(await nextFor(world, team, detail)).toBe('agentmail up');
});

test("Codex's work is committed for it, through a conflict and a hook that refuses", async ({ world }) => {
  const act = `${BOTH}
    case "$mail" in
      *"adds conflict markers"*) printf 'one\\ntwo\\n' > a ;;
      *"conflicts with"*) cp a "$HOME/marked" ;;
      *"no secrets"*) rm secret ;;
      *) echo $work > a; [ $work = one ] && touch secret ;;
    esac; report`;
  const team = crew(world, builders(2, auto(), 'codex'), { act });
  // As husky has it: a folder that only the main checkout has.
  world.git(world.repo, 'config', 'core.hooksPath', '.husky/_');
  script(world, join(world.repo, '.husky/_/pre-commit'), 'if [ -e secret ]; then echo no secrets; exit 1; fi');
  await team.up();
  const ids = [await team.assign('@builders', 'one', '--max-rounds', '4'), await team.assign('@builders', 'two')];
  for (const id of ids) await team.has(id, 'merged');
  expect([world.read(join(world.repo, 'a')), filesOn(world)]).toEqual(['one\ntwo\n', ['a', 'agentmail.yaml', 'b']]);
  expect(world.read(join(world.home, 'marked'))).toContain('<<<<<<<');
  expect(team.notes('b-1', 'mail')).toContain('Do not commit');
  expect(exists(team.treeOf('_saved'))).toBe(false);
});

test("Codex's report is refused once with its new files, and again for any that it adds after that", async ({
  world,
}) => {
  const act = 'touch .env $work; report_once; rm .env; touch later; report_once; report_once';
  const team = crew(world, builders(1, auto(), 'codex'), { act });
  await team.up();
  await team.has(await team.assign('@builders', 'one'), 'merged');
  expect(team.notes('b-1', 'log').match(/new files.*/g)).toEqual(['new files: .env, one', 'new files: later']);
  expect(filesOn(world)).toEqual(['a', 'agentmail.yaml', 'b', 'later', 'one']);
});

test('what any other worker leaves uncommitted twice stays out, and is saved', async ({ world }) => {
  const team = crew(world, builders(1, auto()), {
    act: '[ $work = one ] && echo key > .env; touch $work; git add $work; git commit -qm x; report',
  });
  await team.up();
  for (const work of ['one', 'two']) await team.has(await team.assign('@builders', work), 'merged');
  expect([team.notes('b-1', 'work'), filesOn(world)]).toEqual([
    'one\none\ntwo\n',
    ['a', 'agentmail.yaml', 'b', 'one', 'two'],
  ]);
  expect(world.read(join(/saved in (.*)\./.exec(team.notes('b-1', 'mail'))[1], '.env'))).toBe('key\n');
});

test('work that is never committed is not done', async ({ world }) => {
  const team = crew(world, builders(1, auto()), { act: 'echo x > $work; report' });
  await team.up();
  const id = await team.assign('@builders', 'one');
  expect((await team.has(id, 'held')).hold.problem).toMatch(/has uncommitted changes.*gone back 10 times/);
  expect([(await team.show(id)).state, filesOn(world).includes('one')]).toEqual(['reported', false]);
});

test("the team's checks run once for a task, and not in the worker's folder", async ({ world }) => {
  const yaml = `agents:\n  b: {command: stand-in, groups: [builders]}\n${auto('pwd >> ~/ran')}`;
  const team = crew(world, yaml);
  await team.up();
  await team.has(await team.assign('@builders', 'one'), 'merged');
  expect([world.read(join(world.home, 'ran')), exists(team.treeOf('b'), 'one')]).toEqual([
    `${team.treeOf('_merge')}\n`,
    true,
  ]);
});

test("a change to a client's settings, a git hook, CI or a protected file waits for the person", async ({ world }) => {
  const waiting = [
    '.claude/settings.json',
    'web/.Claude/commands/x.md',
    '.mcp.json',
    'opencode.json',
    '.codex/config.toml',
    'config/gemini.json',
    '.husky/pre-commit',
    '.pre-commit-config.yaml',
    'tools/hook',
    '.github/workflows/ci.yml',
    '.gitlab-ci.yml',
    'scripts/check.sh',
    'deep/er/key.pem',
  ];
  const landing = ['CLAUDE.md', '.github/ISSUE_TEMPLATE.md', 'web/scripts/check.sh'];
  const team = crew(world, builders(2, `${auto()}protect: [/scripts/, '*.{pem,crt}']\n`), {
    act: `mkdir -p "$(dirname $work)"; ${ADD_FILE}`,
    files: { 'tools/hook': 'true\n', 'config/gemini.json': '{}' },
  });
  symlinkSync('../../tools/hook', join(world.folder('repo/.git/hooks'), 'pre-push'));
  symlinkSync('../config/gemini.json', join(world.folder('repo/.gemini'), 'settings.json'));
  commit(world, world.repo, { other: '' });
  await team.up();
  const ids = await Promise.all([...waiting, ...landing].map((path) => team.assign('@builders', path)));
  for (const [at, path] of waiting.entries())
    expect((await team.has(ids[at], 'needs_person')).reason).toBe(`it changes ${path}`);
  for (const id of ids.slice(waiting.length)) await team.has(id, 'merged');
  await world.ok(team.me, 'task', 'review', ids[0], '--reject', '--as', 'human');
  await team.has(ids[0], 'dispatched', 2);
  expect(filesOn(world).filter((path) => /claude\//i.test(path))).toEqual([]);
});

test('of two that pass only apart, one lands and the other goes back', async ({ world }) => {
  const act = `${BOTH}; if [ "$again" ]; then report --failed; else ${ADD_FILE}; fi`;
  const team = crew(world, builders(2, auto('"test ! -e one -o ! -e two"')), { act });
  await team.up();
  await Promise.all(['one', 'two'].map((work) => team.assign('@builders', work)));
  await until('the end', async () => (await world.json(team.me, 'summary')).failed.length === 1);
  expect(filesOn(world).filter((name) => ['one', 'two'].includes(name))).toHaveLength(1);
});

test("up replaces an older version's driver, and keeps its own", async ({ world }) => {
  const team = crew(world, builders(1, auto()));
  await team.up();
  const first = await until('the driver', () => team.driverPid());
  await team.up();
  expect(isAlive(first)).toBe(true);
  const path = (await world.shell(team.me, 'find "$HOME" -name approved.json')).stdout.trim();
  world.write(path, JSON.stringify({ ...JSON.parse(world.read(path)), build: { version: '0.1.0' } }));
  await team.up();
  await team.has(await team.assign('@builders', 'one'), 'merged');
  expect([isAlive(first), isAlive(team.driverPid())]).toEqual([false, true]);
});
