// An editor, a backup or a stash puts a new file in the place of a task's journal, and its spare stays the old one.
import { appendFileSync, existsSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect } from 'vitest';
import { commit } from '../support/repository.js';
import { test } from '../support/world.js';

describe('a journal that another program has rewritten', () => {
  async function rewrittenTask(world, script) {
    const [a, b] = world.windows('a', 'b');
    await world.ok(a, 'status', 'work');
    await world.ok(a, 'mailman', 'stop');
    const { id } = await world.json(a, 'task', 'assign', 'b', 'the task');
    await world.shell(a, `sed -i.old '${script}' .agentmail/tasks/${id}.jsonl`);
    await world.ok(a, 'cleanup');
    return { a, b, id };
  }

  test.for(['s/nothing//', 's/the task/edited/g'])(
    'keeps its spare through a cleanup, after %s',
    async (script, { world }) => {
      const { a, id } = await rewrittenTask(world, script);
      rmSync(world.store, { recursive: true, force: true });
      expect(await world.json(a, 'task', 'list')).toMatchObject([{ id }]);
    },
  );

  test('goes on if its bytes are the same, and keeps later events through a deletion', async ({ world }) => {
    const { a, id } = await rewrittenTask(world, 's/nothing//');
    await world.ok(a, 'task', 'cancel', id);
    rmSync(world.store, { recursive: true, force: true });
    expect(await world.json(a, 'task', 'show', id)).toMatchObject({ state: 'failed' });
  });

  test('takes no event that its spare would undo, until it is adopted', async ({ world }) => {
    const { a, id } = await rewrittenTask(world, 's/the task/edited/g');
    const refused = await world.run(a, ['task', 'cancel', id]);
    expect(refused).toMatchObject({ exitCode: 1, stderr: expect.stringContaining('agentmail adopt') });
    await world.ok(a, 'adopt');
    await world.ok(a, 'task', 'cancel', id);
    rmSync(world.store, { recursive: true, force: true });
    expect(await world.json(a, 'task', 'show', id)).toMatchObject({ state: 'failed' });
    expect(await world.ok(a, 'task', 'show', id)).toContain('edited');
  });

  test('is still listed when it cannot take the news of a closed pane', async ({ world }) => {
    const { a, b, id } = await rewrittenTask(world, 's/the task/edited/g');
    world.tmux('kill-pane', '-t', b.id);
    expect(await world.run(a, ['task', 'list'])).toMatchObject({
      exitCode: 0,
      stdout: expect.stringContaining(id),
      stderr: expect.stringContaining('agentmail adopt'),
    });
  });

  test('goes on after a sandbox, which can renew no spare, has added to it', async ({ world }) => {
    const { a, id } = await rewrittenTask(world, 's/nothing//');
    appendFileSync(join(world.store, `tasks/${id}.jsonl`), '{"type":"mailed","id":"none"}\n');
    await world.ok(a, 'task', 'cancel', id);
    expect(await world.json(a, 'task', 'show', id)).toMatchObject({ state: 'failed' });
  });

  test('gives way to its spare if it is only an earlier state, as from a backup', async ({ world }) => {
    const { a, id } = await rewrittenTask(world, 's/nothing//');
    await world.shell(a, 'cp -r .agentmail ../backup');
    await world.ok(a, 'task', 'cancel', id);
    await world.shell(a, 'rm -r .agentmail; cp -r ../backup .agentmail');
    await world.ok(a, 'adopt');
    expect(await world.json(a, 'task', 'show', id)).toMatchObject({ state: 'failed' });
  });
});

test("a task's check runs after stash and pop under umask 077", async ({ world }) => {
  const [a, b] = world.windows('a', 'b');
  await world.ok(a, 'status', 'work');
  await world.ok(a, 'mailman', 'stop');
  commit(world, world.repo, { file: 'text' });
  const ran = join(world.root, 'ran');
  const { id } = await world.json(a, 'task', 'assign', 'b', 'the task', '--check', `touch ${ran}`);
  await world.ok(b, 'task', 'report', id, '--summary', 'done');
  await world.shell(a, 'umask 077; git -c user.name=a -c user.email=a@example.com stash -q --all && git stash pop -q');
  await world.ok(a, 'task', 'verify', id);
  expect(existsSync(ran)).toBe(true);
});
