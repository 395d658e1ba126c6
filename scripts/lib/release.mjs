import { execFileSync } from 'node:child_process';
import { existsSync, mkdtempSync, rmSync, symlinkSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { PROJECT, STORE_PATH } from './sandbox.mjs';

/** The commit that wrote each earlier format of the store. */
export const FORMATS = { 1: '180724e', 2: '50cefa5', 3: '0b0335b' };
export const RELEASED = FORMATS[3];

/** Builds an earlier commit in a scratch folder. Its command is the Node build, unless `binary` is set. */
export function buildCommit(commit, { binary = false } = {}) {
  const folder = mkdtempSync(join(tmpdir(), 'agentmail-release-'));
  const input = execFileSync('git', ['-C', PROJECT, 'archive', commit], { maxBuffer: 2 ** 26 });
  execFileSync('tar', ['-x', '-C', folder], { input });
  symlinkSync(join(PROJECT, 'node_modules'), join(folder, 'node_modules'));
  execFileSync(process.execPath, [join(folder, 'scripts/build.mjs')]);
  if (binary) {
    symlinkSync(join(PROJECT, 'scripts/bun/node_modules'), join(folder, 'scripts/bun/node_modules'));
    execFileSync(process.execPath, [join(folder, 'scripts/build-binary.mjs')], { stdio: 'pipe' });
  }
  const command = join(folder, binary ? 'dist/agentmail' : 'bin/agentmail.cjs');
  const storePath = existsSync(join(folder, 'src/upgrade')) ? STORE_PATH : '.agentmail';
  return { folder, command, storePath, remove: () => rmSync(folder, { recursive: true }) };
}
