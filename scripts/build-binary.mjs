// Compiles dist/agentmail for this machine, unless it is up to date: one file that needs no Node.
import { execFileSync } from 'node:child_process';
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { BINARY_MARK, BUN_PACKAGE, PLATFORM, PLATFORMS, unmarkBinary } from './lib/binary.mjs';
import { npmCi, run } from './lib/run.mjs';
import { BINARY, PROJECT } from './lib/sandbox.mjs';
import { sourceDigest } from './lib/sources.mjs';

const flags = process.argv.slice(2);
const tools = join(PROJECT, 'scripts/bun');

const manifest = (folder) => JSON.parse(readFileSync(join(folder, 'package.json'), 'utf8'));
const builtFrom = [sourceDigest(), ...flags].join(' ');

if (!PLATFORMS.includes(PLATFORM)) {
  console.error(`error: there is no single binary for ${PLATFORM}, only for ${PLATFORMS.join(', ')}`);
  process.exit(1);
}

if (!existsSync(BINARY) || !existsSync(BINARY_MARK) || readFileSync(BINARY_MARK, 'utf8') !== builtFrom) {
  console.error('Building the single binary, which takes about half a minute');
  unmarkBinary();
  // npm's retries would keep the user waiting for over a minute, for something that is optional.
  if (!existsSync(BUN_PACKAGE) || manifest(BUN_PACKAGE).version !== manifest(tools).dependencies.bun)
    npmCi(tools, '--fetch-retries=1', '--fetch-retry-mintimeout=1000');
  run(join(BUN_PACKAGE, 'bin/bun'), ['scripts/bun/compile.mjs', ...flags], { cwd: PROJECT });
  execFileSync(BINARY, ['--version']);
  writeFileSync(BINARY_MARK, builtFrom);
  console.error('Built dist/agentmail');
}
