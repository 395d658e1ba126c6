// Rule 3: the target passes its checks after every merge, and the person's checkout is never left half merged.
import { renameSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'vitest';
import { waitFor } from '../support/crew.js';
import { commit } from '../support/repository.js';
import { exists, filesOn, gitHook, hire, project, script, team } from '../support/team.js';
import { errorOf, isAlive, test, until } from '../support/world.js';

const USES = 'test ! -f uses || test -f "$(cat uses)"';
const head = (world) => world.git(world.repo, 'rev-parse', 'main');
const status = (world) => world.git(world.repo, 'status', '--short');
const linesIn = (world, name) => world.read(join(world.root, name)).split('\n').filter(Boolean);

test('of two tasks that pass only apart, one lands and the other goes back with the output', async ({ world }) => {
  const { lead, ...one } = await team(world);
  const two = await hire(world, lead, 'two');
  const check = `${USES} || { echo "no $(cat uses)"; exit 1; }`;
  world.git(one.worktree, 'mv', 'a', 'renamed');
  const ids = [await one.deliver({ c: '' }, check), await two.deliver({ uses: 'a' }, check)];
  const results = await Promise.all(ids.map((id) => world.run(lead, ['task', 'merge', id, '--json'])));
  const loser = results.findIndex(({ exitCode }) => exitCode === 1);
  expect([results[1 - loser].exitCode, JSON.parse(results[loser].stderr).error.code]).toEqual([0, 'check_failed']);
  expect((await world.shell(lead, USES)).exitCode).toBe(0);

  const worker = [one, two][loser];
  expect((await world.drain(worker.impl)).at(-1)).toMatch(
    /fails its checks once it is merged.*> no a.*now at the tip of main/s,
  );
  commit(world, worker.worktree, { uses: 'renamed' });
  await world.ok(lead, 'task', 'merge', await worker.finish(ids[loser]));
  expect(world.read(join(world.repo, 'uses'))).toBe('renamed');
});

test('a target that fails by itself is told to the assigner, and --no-check merges all the same', async ({ world }) => {
  const { lead, impl, deliver } = await team(world);
  const id = await deliver({ c: '' }, USES);
  commit(world, world.repo, { uses: 'nothing' });
  await world.drain(impl);
  expect((await errorOf(world, lead, 'task', 'merge', id)).message).toContain('main fails them without it too');
  expect([await world.text(impl), filesOn(world).includes('c')]).toEqual([null, false]);
  await world.ok(lead, 'task', 'merge', id, '--no-check');
  expect(filesOn(world)).toContain('c');
});

test('each tree is checked once for its merge, in one place that is prepared for it from nothing', async ({
  world,
}) => {
  const lead = project(world, { '.gitignore': '.env\nmade/\n', '.worktreeinclude': '.env\n' });
  world.write(join(world.repo, '.env'), 'x');
  const { deliver } = await hire(world, lead, 'impl', '--prepare', 'mkdir made; cp b made');
  const check = `test -f .env && cmp b made/b && echo "\${PWD##*/}" >> ${world.root}/ran`;
  await world.ok(lead, 'task', 'merge', await deliver({ c: '' }, check));
  const second = await deliver({ a: 'second' }, check);
  const third = await deliver({ d: '' }, check);
  commit(world, world.repo, { b: 'new' });
  world.write(join(world.repo, 'a'), 'in the way');
  expect((await errorOf(world, lead, 'task', 'merge', second)).message).toContain('uncommitted changes in a');
  world.git(world.repo, 'restore', 'a');
  await world.ok(lead, 'task', 'merge', second);

  const notes = ['note', 'made/note'].map((path) =>
    world.write(join(world.root, 'repo.worktrees/_merge', path), 'mine'),
  );
  const [, saved] = /moved to (.*)/.exec((await world.run(lead, ['task', 'merge', third])).stderr);
  expect([...notes, join(saved, 'note'), join(saved, 'made/note')].map(world.read)).toEqual(['', '', 'mine', 'mine']);
  expect(linesIn(world, 'ran')).toEqual(['impl', '_merge', 'impl', 'impl', '_merge', '_merge']);
});

test('a task that drops a dependency does not land on what earlier preparations installed', async ({ world }) => {
  const files = { '.gitignore': 'installed/\n', needs: 'left-pad' };
  const { lead, deliver } = await team(world, files, '--prepare', 'mkdir -p installed; touch installed/"$(cat needs)"');
  const check = 'test -f installed/left-pad';
  await world.ok(lead, 'task', 'merge', await deliver({ c: '' }, check));
  expect((await errorOf(world, lead, 'task', 'merge', await deliver({ needs: 'other' }, check))).hint).toContain(
    'has gone back',
  );
});

test('nor does one that is mended, uncommitted, while it is verified', async ({ world }) => {
  const { lead, worktree, deliver } = await team(world);
  const id = await deliver({ uses: 'nothing' }, `[ $PWD = ${worktree} ] && echo a > uses; ${USES}`);
  expect([(await errorOf(world, lead, 'task', 'merge', id)).code, filesOn(world)]).toEqual([
    'check_failed',
    ['a', 'b'],
  ]);
});

test.for(['a pane in a subfolder', 'a sparse checkout'])(
  'the merge is checked at the root of all the files, despite %s',
  async (what, { world }) => {
    const lead = project(world, { 'pkg/x': '', 'far/uses': 'pkg/x' });
    if (what === 'a sparse checkout') world.git(world.repo, 'sparse-checkout', 'set', 'pkg');
    const command = ['sh', '-c', `${what === 'a sparse checkout' ? '' : 'cd pkg;'} exec cat`];
    const { pane_id, worktree } = JSON.parse(
      await world.ok(lead, 'spawn', 'impl', '--json', '--worktree', '--', ...command),
    );
    const { id } = await world.json(
      lead,
      'task',
      'assign',
      'impl',
      'Do it',
      '--check',
      USES.replaceAll('uses', 'far/uses'),
    );
    world.git(worktree, 'mv', 'pkg/x', 'pkg/y');
    commit(world, worktree, { c: '' });
    await world.ok({ cwd: worktree, env: { ...lead.env, TMUX_PANE: pane_id } }, 'task', 'report', id, '--summary', 'x');
    await world.ok(lead, 'task', 'verify', id);
    expect((await errorOf(world, lead, 'task', 'merge', id)).hint).toContain('has gone back');
    expect(exists(world.repo, 'far')).toBe(what !== 'a sparse checkout');
  },
);

test('if the target moves during the checks, the merge is built and checked again', async ({ world }) => {
  const { lead, deliver } = await team(world);
  const moves = `test -f theirs && test ! -f late && (cd ${world.repo}; touch late; git add late; git commit -qm late)`;
  const id = await deliver({ c: '' }, `echo $(ls) >> ${world.root}/ran; ${moves}; true`);
  commit(world, world.repo, { theirs: '' });
  await world.ok(lead, 'task', 'merge', id);
  expect(linesIn(world, 'ran')).toEqual(['a b c', 'a b c theirs', 'a b c late theirs']);
  expect([filesOn(world).join(' '), status(world)]).toEqual(['a b c late theirs', '']);
});

test.for([
  ['.env', '.env'],
  ['data/x', 'data'],
  ['data', 'data/deep/x'],
])("the person's ignored %s is not overwritten by the branch's %s", async ([mine, theirs], { world }) => {
  const { lead, worktree, assign, finish } = await team(world, { '.gitignore': '.env\ndata\n' });
  const id = await assign('--check', 'true');
  world.git(worktree, 'add', '-f', world.write(join(worktree, theirs), 'theirs'));
  world.git(worktree, 'commit', '-m', 'add');
  const before = commit(world, world.repo, { c: '' });
  world.write(join(world.repo, mine), 'mine');
  expect((await errorOf(world, lead, 'task', 'merge', await finish(id))).message).toContain(`does not track: ${mine}`);
  expect([world.read(join(world.repo, mine)), head(world)]).toEqual(['mine', before]);
});

test('staged work is neither in the way nor committed, and a rebase of the target is waited for', async ({ world }) => {
  const { lead, deliver } = await team(world);
  const id = await deliver({ c: '' });
  commit(world, world.repo, { d: '' });
  await world.shell(lead, 'git rebase --exec false HEAD~');
  expect((await errorOf(world, lead, 'task', 'merge', id)).message).toContain('is being rebased');
  world.git(world.repo, 'rebase', '--continue');
  world.git(world.repo, 'add', world.write(join(world.repo, 'b'), 'staged'));
  await world.ok(lead, 'task', 'merge', id);
  expect([filesOn(world).join(' '), status(world)]).toEqual(['a b c d', 'M  b']);
});

test("the repository's hooks and settings decide how it is merged", async ({ world }) => {
  const { lead, deliver } = await team(world);
  const id = await deliver({ c: '' });
  world.git(world.repo, 'config', 'merge.ff', 'false');
  // As husky has it: a folder that only the main checkout has.
  world.git(world.repo, 'config', 'core.hooksPath', '.hooks');
  const hook = script(world, join(world.repo, '.hooks/commit-msg'), 'echo "name a ticket" >&2; exit 1');
  expect((await errorOf(world, lead, 'task', 'merge', id)).hint).toContain('> name a ticket');
  script(world, hook, 'echo "Ticket: 7" >> "$1"');
  await world.ok(lead, 'task', 'merge', id);
  expect(world.git(world.repo, 'log', '-1', '--format=%B')).toBe(
    `Merge branch 'agentmail/impl' into main\n\nTask ${id}: Do it\nTicket: 7`,
  );

  world.git(world.repo, 'config', 'merge.ff', 'only');
  const behind = await deliver({ d: '' });
  commit(world, world.repo, { e: '' });
  await world.ok(lead, 'task', 'merge', behind);
  expect(world.git(world.repo, 'log', '-2', '--format=%s')).toBe('d Ticket: 7\ne Ticket: 7');
  expect(world.git(world.repo, 'log', '-1', '--format=%p')).not.toContain(' ');
});

test("a worker's merge of the target is not fast-forwarded to, and reverting the named commit takes back that task alone", async ({
  world,
}) => {
  const { lead, worktree, assign, finish } = await team(world);
  const id = await assign('--check', 'true');
  commit(world, worktree, { c: '' });
  const before = commit(world, world.repo, { theirs: '' });
  world.git(worktree, 'merge', 'main');
  const [, named] = /(\w{12}) is merged/.exec(await world.ok(lead, 'task', 'merge', await finish(id)));
  expect((await world.json(lead, 'task', 'show', id)).merged.commit).toBe(head(world));
  expect(world.git(world.repo, 'rev-parse', 'main^1')).toBe(before);
  world.git(world.repo, 'revert', '-m', '1', named);
  expect(filesOn(world)).toEqual(['a', 'b', 'theirs']);
});

test("every commit that lands is signed, and the person's, also one that stands on two tasks", async ({ world }) => {
  const { lead, ...one } = await team(world);
  const two = await hire(world, lead, 'two');
  const signer = `cat > /dev/null; printf '\\n[GNUPG:] SIG_CREATED \\n' >&2; echo signature`;
  world.git(world.repo, 'config', 'gpg.program', script(world, join(world.root, 'sign'), signer));
  world.git(world.repo, 'config', 'commit.gpgSign', 'true');
  const before = head(world);
  const after = [];
  for (const [name, worker] of Object.entries({ one, two })) {
    const id = await worker.assign();
    commit(world, worker.worktree, { [name]: name });
    await worker.report(id);
    after.push('--after', id);
  }
  await world.ok(one.impl, 'status', 'ready');
  const id = await one.assign('--check', 'true', ...after);
  await until(
    'its start',
    () => exists(one.worktree, 'two') && world.read(join(world.store, `tasks/${id}.jsonl`)).includes('dispatched'),
  );
  await world.ok(lead, 'task', 'merge', await one.finish(id));
  const unsigned = await two.assign('--check', 'true');
  await world.shell(two.impl, 'touch c; git add c; git commit --no-gpg-sign -m c');
  await world.ok(lead, 'task', 'merge', await two.finish(unsigned));
  const landed = world.git(world.repo, 'log', '--format=raw', `${before}..main`);
  expect([landed.match(/^commit /gm).length, landed.match(/^gpgsig/gm).length]).toEqual([2, 2]);
  expect([landed.includes('agentmail@'), filesOn(world)]).toEqual([false, ['a', 'b', 'c', 'one', 'two']]);
});

test.for([
  ['other', 'main'],
  ['main', 'other'],
])("a merge waits for the person's slow switch from %s to %s", async ([from, to], { world }) => {
  const { lead, deliver } = await team(world, { '.gitattributes': 'slow filter=slow\n', slow: '1' });
  const id = await deliver({ c: '' });
  world.git(world.repo, 'switch', '-c', 'other');
  commit(world, world.repo, { slow: '2' });
  world.git(world.repo, 'switch', from);
  const filter = `[ $PWD = ${world.repo} ] || exec cat; touch ~/switching; ${waitFor('go')}; cat`;
  world.git(world.repo, 'config', 'filter.slow.smudge', filter);
  const switching = world.shell(lead, `git switch ${to}`);
  await until('the switch', () => exists(world.home, 'switching'));
  const merging = world.run(lead, ['task', 'merge', id]);
  await until('the checks', () => world.read(join(world.store, `tasks/${id}.jsonl`)).includes('"tried"'));
  // With the switch still held up, it gives up.
  expect((await merging).stderr).toContain('another git command holds');
  world.write(join(world.home, 'go'), '');
  await world.ok(lead, 'task', 'merge', id);
  expect([(await switching).exitCode, status(world), exists(world.repo, 'c')]).toEqual([0, '', to === 'main']);
  expect(filesOn(world)).toContain('c');
});

test('a switch cannot begin while a branch that is not checked out is being moved', async ({ world }) => {
  const { lead, deliver } = await team(world);
  const id = await deliver({ c: '' });
  world.git(world.repo, 'switch', '-c', 'other');
  commit(world, world.repo, { d: '' });
  gitHook(world, 'reference-transaction', `grep -q refs/heads/main || exit 0; touch ~/moving; ${waitFor('go')}`);
  const merging = world.run(lead, ['task', 'merge', id]);
  await until('the landing', () => exists(world.home, 'moving'));
  expect((await world.shell(lead, 'git -c core.hooksPath=/dev/null switch main')).stderr).toContain('index.lock');
  merging.kill('SIGKILL');
  await until('the lock to go', () => !exists(world.repo, '.git/index.lock'));
  world.write(join(world.home, 'go'), '');
  await until('the move', () => filesOn(world).includes('c'));
  expect(await world.ok(lead, 'task', 'merge', id)).toContain('is merged');
});

test("a filter that fails in the person's checkout leaves every file as it was", async ({ world }) => {
  const { lead, worktree, deliver } = await team(world, { '.gitattributes': 'large filter=large\n', large: 'old' });
  rmSync(join(worktree, 'b'));
  const id = await deliver({ a: 'second', 'b/folder': 'now', large: 'new', z: '' });
  for (const [key, value] of Object.entries({
    smudge: `[ $PWD != ${world.repo} ] && cat`,
    clean: 'cat',
    required: 'true',
  }))
    world.git(world.repo, 'config', `filter.large.${key}`, value);
  expect((await errorOf(world, lead, 'task', 'merge', id)).message).toContain('could not move main');
  expect(['a', 'b', 'large'].map((name) => world.read(join(world.repo, name)))).toEqual(['first\n', 'first\n', 'old']);
  expect(status(world)).toBe('');
});

test('what a hook changes is checked too', async ({ world }) => {
  const { lead, deliver } = await team(world);
  const id = await deliver({ c: '' }, USES);
  const before = commit(world, world.repo, { d: '' });
  gitHook(world, 'post-merge', 'echo nothing > uses; git add uses; git commit -qm generated');
  expect([(await errorOf(world, lead, 'task', 'merge', id)).code, head(world)]).toEqual(['check_failed', before]);
});

test('a checkout is put back if its branch cannot be moved', async ({ world }) => {
  const { lead, worktree, deliver } = await team(world);
  rmSync(join(worktree, 'b'));
  const id = await deliver({ a: 'second', 'new/file': '' });
  gitHook(world, 'reference-transaction', '! grep -q refs/heads/main || { echo "main is frozen" >&2; exit 1; }');
  expect((await errorOf(world, lead, 'task', 'merge', id)).hint).toContain('main is frozen');
  expect([status(world), exists(world.repo, 'new')]).toEqual(['', false]);
});

test.for(['its group', 'git too'])(
  'a kill of %s while files are written leaves no half merge',
  async (victim, { world }) => {
    const { lead, deliver } = await team(world, { '.gitattributes': 'slow filter=slow\n' });
    const id = await deliver({ a: 'second', c: '', slow: 'x', z: '' });
    const [pid, go] = ['pid', 'go'].map((name) => join(world.root, name));
    const filter = `[ $PWD = ${world.repo} ] || exec cat; ps -o pgid= -p $$ > ${pid}; until [ -f ${go} ]; do sleep 0.05; done; cat`;
    world.git(world.repo, 'config', 'filter.slow.smudge', filter);
    const merging = world.run(lead, ['task', 'merge', id], { detached: true });
    const git = await until('the filter', () => Number(world.read(pid)));
    process.kill(-merging.pid, 'SIGKILL');
    if (victim === 'git too') process.kill(-git, 'SIGKILL');
    world.write(go, '');
    await until('the end of git', () => !isAlive(git));
    expect(status(world) === '').toBe(victim === 'its group');
    expect(await world.ok(lead, 'task', 'merge', id)).toContain('is merged into main');
    expect([status(world), world.read(join(world.repo, 'a')), exists(world.repo, 'z')]).toEqual(['', 'second', true]);
  },
);

test("a checkout follows its branch also under the branch's second name", async ({ world }) => {
  const { lead, deliver } = await team(world);
  const id = await deliver({ c: '' }, 'true');
  world.git(world.repo, 'symbolic-ref', 'refs/heads/trunk', 'refs/heads/main');
  world.git(world.repo, 'symbolic-ref', 'HEAD', 'refs/heads/trunk');
  await world.ok(lead, 'task', 'merge', id);
  expect([exists(world.repo, 'c'), status(world)]).toEqual([true, '']);
});

test("a merge runs no git in other agents' worktrees, however many there are", async ({ world }) => {
  const { lead, deliver } = await team(world);
  const other = await hire(world, lead, 'other');
  const id = await deliver({ c: '' }, 'true');
  const env = { GIT_TRACE2: join(world.root, 'trace') };
  expect((await world.run(lead, ['task', 'merge', id], { env })).exitCode).toBe(0);
  expect([world.repo, other.worktree].map((tree) => world.read(env.GIT_TRACE2).includes(tree))).toEqual([true, false]);
});

test('it works from a git hook of another worktree', async ({ world }) => {
  const { lead, worktree, deliver } = await team(world);
  const id = await deliver({ c: '' }, 'git diff --quiet HEAD && test "$(git rev-parse --show-toplevel)" = "$PWD"');
  commit(world, world.repo, { d: '' });
  const gitFolder = join(world.repo, '.git/worktrees/impl');
  const env = { GIT_DIR: gitFolder, GIT_INDEX_FILE: `${gitFolder}/index`, GIT_WORK_TREE: worktree };
  expect((await world.run(lead, ['task', 'merge', id], { env })).exitCode).toBe(0);
  expect([filesOn(world).join(' '), status(world), exists(worktree, 'd')]).toEqual(['a b c d', '', false]);
});

test.for([[[]], [['--prepare', 'true']]])(
  'a check that passed thanks to an ignored file does not let a fast-forward through %j',
  async ([flags], { world }) => {
    const { lead, impl, deliver } = await team(world, { '.gitignore': '*.json\n' }, ...flags);
    const id = await deliver({ uses: 'conf.json', 'conf.json': '' }, USES);
    expect((await errorOf(world, lead, 'task', 'merge', id)).code).toBe('check_failed');
    expect([(await world.drain(impl)).at(-1), filesOn(world)]).toEqual([
      expect.stringContaining('git add -f'),
      ['.gitignore', 'a', 'b'],
    ]);
  },
);

test('nor does one that needs what the worker installed by itself, until the merge is prepared', async ({ world }) => {
  const { lead, deliver } = await team(world, { '.gitignore': 'installed\n' });
  const id = await deliver({ c: '', installed: '' }, 'cat installed');
  expect([(await errorOf(world, lead, 'task', 'merge', id)).hint, filesOn(world).includes('c')]).toEqual([
    expect.stringContaining('--prepare COMMAND'),
    false,
  ]);
  await world.ok(lead, 'task', 'merge', id, '--prepare', 'touch installed');
});

test("what one merge's checks have built or edited does not decide the next", async ({ world }) => {
  const { lead, deliver } = await team(world, { '.gitignore': 'build/\n.env\n', '.worktreeinclude': '.env\n' });
  const two = await hire(world, lead, 'two');
  world.write(join(world.repo, '.env'), '');
  const check =
    'test ! -s .env && echo used > .env && mkdir -p build && cp ? build && { test ! -f uses || test -f build/a; }';
  const ids = [await deliver({ c: '' }, check), await two.deliver({ uses: 'a' }, check)];
  commit(world, world.repo, { d: '' });
  await world.ok(lead, 'task', 'merge', ids[0]);
  world.git(world.repo, 'mv', 'a', 'e');
  commit(world, world.repo, { f: '' });
  expect((await errorOf(world, lead, 'task', 'merge', ids[1])).hint).toContain('has gone back');
});

test('a conflict is put before the worker although the preparation changed a file that the target has too', async ({
  world,
}) => {
  const { lead, impl, worktree, assign, finish } = await team(world, {}, '--prepare', 'echo prepared > b; touch made');
  const id = await assign('--check', 'true');
  await world.shell(impl, 'echo mine > a; git commit -m mine a');
  commit(world, world.repo, { a: 'theirs\n', b: 'theirs\n', made: 'theirs' });
  await world.run(lead, ['task', 'merge', await finish(id)]);
  expect(world.git(worktree, 'diff', '--name-only', '--diff-filter=U')).toBe('a');
});

test('no hook hears of a merge that has no room to land', async ({ world }) => {
  const { lead, deliver } = await team(world);
  const id = await deliver({ c: '' });
  commit(world, world.repo, { d: '' });
  gitHook(world, 'post-merge', `touch ${world.root}/heard`);
  world.write(join(world.repo, 'c'), 'mine');
  expect([(await world.run(lead, ['task', 'merge', id])).exitCode, exists(world.root, 'heard')]).toEqual([1, false]);
});

test("a copy of the project does not merge the original's task", async ({ world }) => {
  const { lead, deliver } = await team(world);
  const id = await deliver({ c: '' });
  await world.shell(lead, 'cp -a . ../copy');
  const { stderr } = await world.run({ ...lead, cwd: join(world.root, 'copy') }, ['task', 'merge', id]);
  expect([stderr, (await world.json(lead, 'task', 'show', id)).merged]).toEqual([
    expect.stringContaining(`for the repository at ${world.repo}`),
    null,
  ]);
});

test('a test that the task adds does not land without the ignored file that it needs', async ({ world }) => {
  const { lead, deliver } = await team(world, { '.gitignore': 'lib/\n' });
  const id = await deliver({ 'test.sh': 'sh lib/new.sh', 'lib/new.sh': '' }, 'sh test.sh');
  expect((await errorOf(world, lead, 'task', 'merge', id)).code).toBe('check_failed');
});

test('a preparation that works only in a new tree serves each merge, and one that fails costs no round', async ({
  world,
}) => {
  const offline = join(world.root, 'offline');
  const { lead, worktree, assign, report, deliver } = await team(
    world,
    { '.gitignore': 'build/\n' },
    '--prepare',
    `test ! -f ${offline} && mkdir build && touch build/x`,
  );
  commit(world, world.repo, { theirs: '' });
  await world.ok(lead, 'task', 'merge', await deliver({ c: '' }));
  const id = await assign('--check', 'test -f build/x', '--max-rounds', '1');
  commit(world, worktree, { d: '' });
  await report(id);
  await world.ok(lead, 'dismiss', 'impl');
  world.write(offline, '');
  expect((await errorOf(world, lead, 'task', 'verify', id)).message).toContain('could not be checked');
  rmSync(offline);
  for (const step of ['verify', 'merge']) await world.ok(lead, 'task', step, id);
});

test('it merges with submodule.recurse set', async ({ world }) => {
  commit(world, world.repository('library'), { x: '1' });
  world.git(world.repo, 'submodule', 'add', join(world.root, 'library'), 'lib');
  const { lead, deliver } = await team(world);
  world.git(world.repo, 'config', 'submodule.recurse', 'true');
  const id = await deliver({ c: '' });
  commit(world, world.repo, { d: '' });
  expect([await world.ok(lead, 'task', 'merge', id), status(world)]).toEqual([
    expect.stringContaining('is merged'),
    '',
  ]);
});

test("in a bare repository it uses the target's checkout and its files, and not while that is lost", async ({
  world,
}) => {
  project(world, { '.gitignore': '.env\n', '.worktreeinclude': '.env\n' });
  world.git(world.repo, 'config', 'core.bare', 'true');
  const [cwd, other, moved] = ['main', 'other', 'moved'].map((name) => join(world.root, name));
  for (const path of [cwd, other]) world.git(world.repo, 'worktree', 'add', path);
  world.write(join(cwd, '.env'), '');
  const lead = world.window('boss', { cwd });
  const id = await (await hire(world, lead, 'impl')).deliver({ c: '' }, 'test -f .env');
  commit(world, cwd, { d: '' });
  renameSync(cwd, moved);
  const elsewhere = { ...lead, cwd: other };
  expect((await errorOf(world, elsewhere, 'task', 'merge', id, '--no-check')).hint).toContain('git worktree repair');
  world.git(moved, 'worktree', 'repair');
  await world.ok(elsewhere, 'task', 'merge', id);
  expect([exists(moved, 'c'), world.git(moved, 'status', '--short')]).toEqual([true, '']);
});
