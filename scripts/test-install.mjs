// `npm run test:install [-- vitest arguments]`: each way to install, with three versions of npm and a registry on loopback.
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { run } from './lib/run.mjs';
import { PROJECT } from './lib/sandbox.mjs';
import { installTools } from './lib/tools.mjs';

const folder = process.env.AGENTMAIL_INSTALL_TOOLS ?? join(tmpdir(), `agentmail-install-${process.getuid()}`);
// npm 12 and Verdaccio need this Node.
const versions = {
  node: '22.23.3',
  npm10: 'npm:npm@10.9.11',
  npm11: 'npm:npm@11.21.3',
  npm12: 'npm:npm@12.2.3',
  verdaccio: '6.10.4',
};
installTools(folder, JSON.stringify(versions), ['node']);

const options = { cwd: PROJECT, stdio: 'inherit', env: { ...process.env, AGENTMAIL_INSTALL_TOOLS: folder } };
run(process.execPath, ['scripts/build-binary.mjs'], options);
const vitest = [
  'node_modules/vitest/vitest.mjs',
  'run',
  '--maxConcurrency',
  '2',
  'test/package/install',
  'test/package/registry',
];
run(process.execPath, [...vitest, ...process.argv.slice(2)], options);
