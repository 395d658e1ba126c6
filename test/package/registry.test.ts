// Part of `npm run test:install`. The registry is Verdaccio on loopback, with no link to any other.
import { spawn } from 'node:child_process';
import { copyFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'vitest';
import { PLATFORM, PLATFORMS } from '../../scripts/lib/binary.mjs';
import { freePort } from '../../scripts/lib/nats.mjs';
import { buildOf, expectWorkingBinary, NPMS, npmFor, SLOW, TOOLS } from '../support/install.js';
import { PROJECT, test, until } from '../support/world.js';

async function startRegistry(world, onTestFinished) {
  const address = `127.0.0.1:${await freePort()}`;
  const settings = {
    storage: world.folder('storage'),
    listen: address,
    max_body_size: '200mb',
    web: { enable: false },
    packages: { '**': { access: '$all', publish: '$all' } },
  };
  const config = world.write(join(world.root, 'verdaccio.yaml'), JSON.stringify(settings));
  const server = spawn(
    join(TOOLS, 'node_modules/node/bin/node'),
    [join(TOOLS, 'node_modules/verdaccio/bin/verdaccio'), '--config', config],
    { env: world.env, stdio: 'ignore' },
  );
  onTestFinished(() => server.kill());
  await until('the registry', () => fetch(`http://${address}/-/ping`).catch(() => false));
  return [`--registry=http://${address}`, `--//${address}/:_authToken=none`, `--cache=${world.folder('cache')}`];
}

test.runIf(TOOLS)(
  "a registry gives this platform's binary alone, with scripts off",
  SLOW,
  async ({ world, onTestFinished }) => {
    const registry = await startRegistry(world, onTestFinished);
    const npms = NPMS.map((name) => npmFor(world, name));
    const binaries = world.folder('binaries');
    for (const platform of PLATFORMS) world.write(join(binaries, `agentmail-${platform}`), 'exit 9');
    copyFileSync(join(PROJECT, 'dist/agentmail'), join(binaries, `agentmail-${PLATFORM}`));
    await npms[0](PROJECT, 'run', 'build:packages', '--', binaries);
    for (const suffix of [...PLATFORMS.map((platform) => `-${platform}`), ''])
      await npms[0](join(PROJECT, `dist/packages/tmux-agentmail${suffix}`), 'publish', ...registry);

    const install = ['install', 'tmux-agentmail', '--ignore-scripts', '--no-audit', ...registry];
    const pane = world.window('me');
    for (const [at, npm] of npms.entries()) {
      const prefix = world.folder(`prefix-${at}`);
      await npm(world.root, ...install, '-g', '--prefix', prefix);
      await expectWorkingBinary(world, prefix);
      expect((await world.shell(pane, `ls ${prefix}/lib/node_modules/tmux-agentmail/node_modules`)).stdout.trim()).toBe(
        `tmux-agentmail-${PLATFORM}`,
      );

      for (const [flag, build] of [
        ['--include=optional', 'the single binary ('],
        ['--omit=optional', 'again with its optional dependencies'],
      ]) {
        const project = world.folder(`project-${at}${flag}`);
        await npm(project, ...install, flag, '--prefix', project);
        expect(await buildOf(world, pane, `${project}/node_modules/.bin/agentmail`)).toContain(build);
      }
    }
  },
);
