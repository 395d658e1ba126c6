import { execFileSync } from 'node:child_process';
import { mkdtempSync, rmSync, symlinkSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { PROJECT } from './sandbox.mjs';

/** Builds an earlier commit in a scratch folder. */
export function buildCommit(commit) {
  const folder = mkdtempSync(join(tmpdir(), 'agentmail-release-'));
  const input = execFileSync('git', ['-C', PROJECT, 'archive', commit], { maxBuffer: 2 ** 26 });
  execFileSync('tar', ['-x', '-C', folder], { input });
  symlinkSync(join(PROJECT, 'node_modules'), join(folder, 'node_modules'));
  execFileSync(process.execPath, [join(folder, 'scripts/build.mjs')]);
  return { folder, command: join(folder, 'bin/agentmail.cjs'), remove: () => rmSync(folder, { recursive: true }) };
}
