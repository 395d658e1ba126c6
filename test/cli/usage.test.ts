import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'vitest';
import { PROJECT, test } from '../support/world.js';

test('every command has help with examples', async ({ world }) => {
  const visited = [];
  async function visit(path) {
    const help = await world.ok(world.outside, ...path, '--help');
    expect(help, path.join(' ')).toMatch(/\nExamples:\n {2}.*agentmail/);
    visited.push(path.join(' '));
    const sections = help.split('\n\n').filter((section) => !/^(Usage|Arguments|Options|Examples):/.test(section));
    const names = [...sections.join('\n').matchAll(/^ {2}([a-z]+) {2}/gm)].map(([, name]) => name);
    for (const name of names.filter((other) => other !== 'help')) await visit([...path, name]);
  }
  await visit([]);
  expect(visited).toEqual(expect.arrayContaining(['send', 'receive', 'cleanup', 'mcp', 'mailman stop']));
});

test("--version is the package's", async ({ world }) => {
  const { version } = JSON.parse(readFileSync(join(PROJECT, 'package.json'), 'utf8'));
  expect(await world.ok(world.outside, '--version')).toBe(`${version}\n`);
});

test.for([
  ['recieve', /^error: unknown command 'recieve'\nDid you mean receive\?\n$/],
  ['mailman strat', /^error: unknown command 'strat'\nDid you mean .*start/],
  ['mailman stop now', /^error: too many arguments/],
  ['cleanup --dryrun', /^error: unknown option '--dryrun'\nDid you mean --dry-run\?\n$/],
  ['cleanup --stale-hours -1', /--stale-hours.*'-1'.*number of hours, 0 or more/],
  ['cleanup --delivered-hours 2h', /--delivered-hours.*'2h'.*number of hours, 0 or more/],
  ['mailman start --daemon --foreground', /'--daemon' cannot be used with option '--foreground'/],
])('`%s` is explained', async ([line, error], { world }) => {
  expect(await world.run(world.outside, line.split(' '))).toMatchObject({
    stdout: '',
    stderr: expect.stringMatching(error),
    exitCode: 1,
  });
});

test('a closed pipe ends a command quietly', async ({ world }) => {
  const child = world.run(world.outside, ['--help']);
  child.stdout.destroy();
  expect(await child).toMatchObject({ stderr: '', exitCode: 0 });
});
