// Programs from npm that only one lane needs. They go in a scratch folder, to keep the project's own install small.
import { existsSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { run } from './run.mjs';

/** `versions` is JSON text. The packages in `withScripts` fetch or link their program in an install script. */
export function installTools(folder, versions, withScripts) {
  const stamp = join(folder, 'installed.json');
  if (existsSync(stamp) && readFileSync(stamp, 'utf8') === versions) return;
  const allowScripts = Object.fromEntries(withScripts.map((name) => [name, true]));
  mkdirSync(folder, { recursive: true, mode: 0o700 });
  const manifest = { private: true, dependencies: JSON.parse(versions), allowScripts };
  writeFileSync(join(folder, 'package.json'), JSON.stringify(manifest));
  run('npm', ['install', '--prefix', folder, '--no-audit', '--no-fund'], { cwd: folder });
  writeFileSync(stamp, versions);
}
