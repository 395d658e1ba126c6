// It must run in a fresh clone, so it uses Node's own modules only.
import { spawnSync } from 'node:child_process';

/** Ends this script if the program fails. Progress goes to stderr, which keeps `npm pack --json` parseable. */
export function run(program, args, options = {}) {
  if (spawnSync(program, args, { stdio: ['ignore', 2, 2], ...options }).status === 0) return;
  console.error(`error: \`${[program, ...args].join(' ')}\` failed`);
  process.exit(1);
}

export function npmCi(folder, ...flags) {
  // Under `npm install -g <git URL>` or `npm pack --dry-run`, the outer command's settings would leak into this one.
  const settings = ['--global=false', '--location=project', `--prefix=${folder}`, '--dry-run=false', ...flags];
  run('npm', ['ci', ...settings, '--include=dev', '--include=optional', '--ignore-scripts', '--no-audit', '--no-fund']);
}
