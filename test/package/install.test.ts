import { cpSync, existsSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { execa } from 'execa';
import { expect } from 'vitest';
import { connect } from '../support/mcp.js';
import { PROJECT, test } from '../support/world.js';

const SLOW = 170_000;

/** The user's own npm settings and cache are used, because a git install fetches the build tools. */
function npm(cwd, ...args) {
  const env = Object.entries(process.env).filter(([name]) => !/^(npm_(?!config_(registry|cache))|NODE_V8)/.test(name));
  return execa('npm', [...args, '--prefer-offline'], { cwd, env: Object.fromEntries(env), extendEnv: false });
}

/** The working tree as a fresh clone would have it. */
async function freshCopy(world) {
  const copy = world.repository('copy');
  const leftOut = /^\/?(\.git|node_modules|dist|coverage)$/;
  cpSync(PROJECT, copy, { recursive: true, filter: (path) => !leftOut.test(path.slice(PROJECT.length - 1)) });
  return copy;
}

async function installAndUse(world, source) {
  const prefix = world.folder('prefix');
  await npm(world.root, 'install', '-g', '--prefix', prefix, source);
  const command = join(prefix, 'bin/agentmail');
  const [a, b] = world.windows('a', 'b');
  await world.shell(a, `${command} send b one && ${command} send b two`);
  expect((await world.shell(b, `${command} receive`)).stdout).toMatch(/\n\none$/);
  expect(await (await connect(world, b, { command })).call('receive')).toMatchObject({ message: 'two' });
  expect(existsSync(join(prefix, 'lib/node_modules/tmux-agentmail/src'))).toBe(false);
}

test("it installs from npm pack's file", { timeout: SLOW }, async ({ world }) => {
  const copy = await freshCopy(world);
  symlinkSync(join(PROJECT, 'node_modules'), join(copy, 'node_modules'));
  const { stdout } = await npm(copy, 'pack', '--silent', '--pack-destination', world.root);
  await installAndUse(world, join(world.root, stdout.trim()));
});

test('it installs from a git URL', { timeout: SLOW }, async ({ world }) => {
  const copy = await freshCopy(world);
  world.git(copy, 'add', '.');
  world.git(copy, 'commit', '-m', 'copy');
  await installAndUse(world, `git+file://${copy}`);
});

test('the demo shows the exchange', async ({ world }) => {
  const { stdout, exitCode } = await world.shell(world.outside, `node "${PROJECT}/scripts/demo.mjs"`);
  expect(stdout).toMatch(/Reviewed: looks good to me\..*reviewer> Check your agentmail/s);
  expect(exitCode).toBe(0);
});
