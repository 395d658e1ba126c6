// Compiles dist/agentmail for this machine: one file that needs no Node.
import { execFileSync } from 'node:child_process';
import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { PROJECT } from './lib/sandbox.mjs';

const tools = join(PROJECT, 'scripts/bun');
const platform = join(tools, `node_modules/@oven/bun-${process.platform}-${process.arch.replace('arm64', 'aarch64')}`);
const manifest = (folder) => JSON.parse(readFileSync(join(folder, 'package.json'), 'utf8'));

if (!existsSync(platform) || manifest(platform).version !== manifest(tools).dependencies.bun) {
  execFileSync('npm', ['ci', '--prefix', tools, '--ignore-scripts', '--no-audit', '--no-fund'], { stdio: 'inherit' });
}

execFileSync(join(platform, 'bin/bun'), ['scripts/bun/compile.mjs', ...process.argv.slice(2)], {
  cwd: PROJECT,
  stdio: 'inherit',
});
console.log('Built dist/agentmail');
