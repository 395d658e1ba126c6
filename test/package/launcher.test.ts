// Which build bin/agentmail starts. The builds are stand-ins that print their name and their arguments.
import { chmodSync, copyFileSync, mkdirSync, symlinkSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect } from 'vitest';
import { PLATFORM } from '../../scripts/lib/binary.mjs';
import { PROJECT, test } from '../support/world.js';

const PACKAGED = `tmux-agentmail-${PLATFORM}/agentmail`;
const BUILT = ['dist/agentmail', `dist/built-for-${PLATFORM}`];

function install(world, folder, files) {
  const root = join(world.root, folder);
  world.write(join(root, 'bin/agentmail.cjs'), "console.log(['node', ...process.argv.slice(2)].join('|'))");
  copyFileSync(join(PROJECT, 'bin/agentmail'), join(root, 'bin/agentmail'));
  for (const file of files)
    chmodSync(world.write(join(root, file), `#!/bin/sh\nIFS='|'; echo "binary|$*"; env >&2; exit 7`), 0o755);
}

function link(world, path, target) {
  mkdirSync(dirname(join(world.root, path)), { recursive: true });
  symlinkSync(target, join(world.root, path));
}

const start = (world, command) => world.shell({ ...world.outside, cwd: world.root }, `${command} 'a  b' '' '*'`);

test.for([
  ['one built here', 'clone', BUILT, 'binary'],
  ['one from another machine', 'clone', ['dist/agentmail', 'dist/built-for-plan9-x64'], 'node'],
  ['one that is out of date', 'clone', ['dist/agentmail'], 'node'],
  ['one that was deleted', 'clone', [`dist/built-for-${PLATFORM}`], 'node'],
  ['a package inside it', 'clone', [`node_modules/${PACKAGED}`], 'binary'],
  ['a package beside it', 'node_modules/tmux-agentmail', [`../${PACKAGED}`], 'binary'],
  ["a stranger's folder beside a clone", 'clone', [`../${PACKAGED}`], 'node'],
])('with %s', async ([, folder, files, build], { world }) => {
  install(world, folder, files);
  expect((await start(world, `${folder}/bin/agentmail`)).stdout.trim()).toBe(`${build}|a  b||*`);
});

test.for([
  ['binary', BUILT],
  ['node', []],
])('it finds the %s build through any links', async ([build, files], { world }) => {
  install(world, "a $b's *", files);
  link(world, 'prefix/lib/node_modules/tmux-agentmail', "../../../a $b's *");
  link(world, 'prefix/bin/agentmail', '../lib/node_modules/tmux-agentmail/bin/agentmail');
  link(world, 'home/bin', '../prefix/bin');
  link(world, 'elsewhere/am', join(world.root, 'home/bin/agentmail'));
  const commands = [
    'prefix/bin/agentmail',
    'home/bin/agentmail',
    'CDPATH=/ elsewhere/am',
    'cd elsewhere; PATH=:$PATH am',
  ];
  for (const command of commands) expect((await start(world, command)).stdout.trim(), command).toBe(`${build}|a  b||*`);
});

test('the binary gives its exit code and gets no new variable, and AGENTMAIL_BUILD=node passes it over', async ({
  world,
}) => {
  install(world, 'clone', BUILT);
  const { exitCode, stderr } = await start(world, 'clone/bin/agentmail');
  expect([exitCode, /^agentmail_/m.test(stderr)]).toEqual([7, false]);
  expect((await start(world, 'AGENTMAIL_BUILD=node clone/bin/agentmail')).stdout).toMatch(/^node/);
});

test.for([
  'BUN_OPTIONS=--hot',
  'mkdir gone; cd gone; rmdir ../gone;',
  'mkdir new; cd new; rmdir ../new; mkdir "$PWD";',
])('the binary would not start after %s, so the Node build runs', async (before, { world }) => {
  install(world, 'clone', BUILT);
  expect((await start(world, `${before} ${world.root}/clone/bin/agentmail`)).stdout).toMatch(/^node/);
});
