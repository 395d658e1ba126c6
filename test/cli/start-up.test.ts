import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'vitest';
import { NODE_COMMAND } from '../../scripts/lib/sandbox.mjs';
import { test } from '../support/world.js';

const EVENT = '{"hook_event_name":"PostToolUse"}';
const HOT = ['send b hi', 'receive', 'status work', 'receive --hook', 'hook claude'];

async function warmPanes(world) {
  const [a, b] = world.windows('a', 'b');
  await world.send(a, 'b', 'first');
  await world.drain(b);
  return (line) => (line.startsWith('send') ? a : b);
}

test('the hot commands call tmux once', async ({ world }) => {
  const paneFor = await warmPanes(world);
  const [calls, folder] = [join(world.root, 'calls'), world.folder('counting')];
  const shim = `printf '#!/bin/sh\\necho >> ${calls}\\nexec %s "$@"\\n' "$(command -v tmux)" > ${folder}/tmux; chmod +x ${folder}/tmux`;
  await world.shell(world.outside, shim);
  for (const line of HOT) {
    world.write(calls, '');
    await world.run(paneFor(line), line.split(' '), { input: EVENT, env: { PATH: `${folder}:${world.env.PATH}` } });
    expect(world.read(calls), line).toBe('\n');
  }
});

test('the hot commands load none of the heavy modules', async ({ world }) => {
  const paneFor = await warmPanes(world);
  const report = join(world.root, 'loaded');
  const spy = world.write(
    join(world.root, 'spy.cjs'),
    `process.on('exit', () => require('fs').writeFileSync('${report}', [...Object.keys(require.cache), ...process.moduleLoadList].join('\\n')))`,
  );
  const heavyIn = async (line) => {
    await world.shell(paneFor(line), `node -r ${spy} "${NODE_COMMAND}" ${line}`, {
      input: EVENT,
      env: { NODE_V8_COVERAGE: '' },
    });
    return world.read(report).match(/vendor\/.*|node_modules.*|NativeModule (crypto|tty|http|os|assert)$/gm) ?? [];
  };
  expect(await heavyIn('--version')).toContain('vendor/commander.cjs');
  for (const line of HOT) expect(await heavyIn(line), line).toEqual([]);
});

test("a project's .env and bunfig.toml have no effect", async ({ world }) => {
  const [a] = world.windows('a', 'b');
  world.write(join(world.repo, '.env'), 'AGENTMAIL_DIR=elsewhere\n');
  world.write(join(world.repo, 'bunfig.toml'), 'preload = ["./preload.js"]\n');
  world.write(join(world.repo, 'preload.js'), 'console.log("preloaded")');
  await world.send(a, 'b', 'hi');
  expect([world.records(world.mailbox()).length, existsSync(join(world.repo, 'elsewhere'))]).toEqual([1, false]);
});
