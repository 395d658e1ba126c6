import { join } from 'node:path';
import { describe, expect } from 'vitest';
import { expectWorkingBinary, freshCopy, NPMS, npmFor, SLOW } from '../support/install.js';
import { test } from '../support/world.js';

describe.for(NPMS)('with %s', (name) => {
  test("the README's commands give the binary, and so does a packed file", SLOW, async ({ world }) => {
    const npm = npmFor(world, name);
    const copy = freshCopy(world);
    expect((await npm(copy, 'start')).stdout).toMatch(/Reviewed: looks good to me\..*reviewer> Check your agentmail/s);
    const linked = world.folder('linked');
    await npm(copy, 'install', '-g', '--prefix', linked, '.');
    expect(await expectWorkingBinary(world, linked)).toEqual({ hasSources: true });

    const { stdout } = await npm(copy, 'pack', '--silent', '--pack-destination', world.root);
    const packed = world.folder('packed');
    await npm(world.root, 'install', '-g', '--ignore-scripts', '--prefix', packed, join(world.root, stdout.trim()));
    expect(await expectWorkingBinary(world, packed)).toEqual({ hasSources: false });
  });

  test('a git URL gives the binary', SLOW, async ({ world }) => {
    const copy = freshCopy(world);
    world.git(copy, 'add', '.');
    world.git(copy, 'commit', '-m', 'copy');
    const prefix = world.folder('prefix');
    await npmFor(world, name)(
      world.root,
      'install',
      '-g',
      '--allow-git=root',
      '--prefix',
      prefix,
      `git+file://${copy}`,
    );
    expect(await expectWorkingBinary(world, prefix)).toEqual({ hasSources: false });
  });

  test('with scripts off, an unbuilt clone runs, or gives a command that builds it', SLOW, async ({ world }) => {
    const copy = freshCopy(world, "someone's copy");
    const prefix = world.folder('prefix');
    await npmFor(world, name)(copy, 'install', '-g', '--ignore-scripts', '--prefix', prefix, '.');
    const { exitCode, stderr } = await world.shell(world.outside, `${prefix}/bin/agentmail --version`);
    // npm 10 builds a linked folder even so.
    if (exitCode === 0) return void (await expectWorkingBinary(world, prefix));
    const words = await world.shell(world.outside, `printf '%s\\n' ${/^Build it with: (.*)/m.exec(stderr)[1]}`);
    expect(words.stdout.trim().split('\n')).toEqual(['npm', 'run', 'build', '--prefix', copy]);
  });
});
