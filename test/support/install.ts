import { randomInt } from 'node:crypto';
import { cpSync, existsSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { execa } from 'execa';
import { expect } from 'vitest';
import { connect } from './mcp.js';
import { PROJECT } from './world.js';

/** Set by `npm run test:install`. */
export const TOOLS = process.env.AGENTMAIL_INSTALL_TOOLS;
export const NPMS = TOOLS ? ['npm10', 'npm11', 'npm12'] : ['npm'];
export const SLOW = { timeout: 480_000 };

/** The user's own npm settings and cache are used, because a build fetches its tools. */
export function npmFor(world, name) {
  const isKept = ([key]) => !/^(npm_(?!config_(registry|cache))|NODE_V8)/.test(key);
  const env = Object.fromEntries(Object.entries(process.env).filter(isKept));
  if (TOOLS) {
    const bin = world.folder(`bin-${name}`);
    symlinkSync(join(TOOLS, 'node_modules', name, 'bin/npm-cli.js'), join(bin, 'npm'));
    symlinkSync(join(TOOLS, 'node_modules/node/bin/node'), join(bin, 'node'));
    env.PATH = `${bin}:${env.PATH}`;
  }
  return (cwd, ...args) => execa('npm', ['--prefer-offline', ...args], { cwd, env, extendEnv: false });
}

/** The working tree as a fresh clone would have it. */
export function freshCopy(world, name = 'copy') {
  const copy = world.repository(name);
  const leftOut = /^\/?(\.git|(scripts\/bun\/)?node_modules|dist|coverage)$/;
  cpSync(PROJECT, copy, { recursive: true, filter: (path) => !leftOut.test(path.slice(PROJECT.length - 1)) });
  return copy;
}

export async function buildOf(world, pane, command) {
  const findings = JSON.parse((await world.shell(pane, `${command} doctor --json`)).stdout);
  return findings.find(({ check }) => check === 'build').message;
}

/** The command in this prefix is the binary and starts no Node, and the Node build and the library are there too. */
export async function expectWorkingBinary(world, prefix) {
  const command = join(prefix, 'bin/agentmail');
  const root = join(prefix, 'lib/node_modules/tmux-agentmail');
  const to = `to${randomInt(1e9)}`;
  const [a, b] = [world.window(`from-${to}`), world.window(to)];
  // Node would refuse to start with this.
  const withoutNode = `NODE_OPTIONS=--no-such-option ${command}`;
  expect(await buildOf(world, a, withoutNode)).toContain('the single binary (');
  await world.shell(a, `${withoutNode} send ${to} one && ${root}/bin/agentmail.cjs send ${to} two`);
  expect((await world.shell(b, `${withoutNode} receive`)).stdout).toMatch(/\n\none$/);
  expect(await (await connect(world, b, { command })).call('receive')).toMatchObject({ message: 'two' });
  const library = `import('tmux-agentmail').then(({ openMailbox }) => console.log(typeof openMailbox))`;
  expect((await world.shell({ ...a, cwd: join(prefix, 'lib') }, `node -e "${library}"`)).stdout.trim()).toBe(
    'function',
  );
  return { hasSources: existsSync(join(root, 'src')) };
}
