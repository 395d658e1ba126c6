import { existsSync, mkdtempSync } from 'node:fs';
import { join } from 'node:path';
import { until } from './world.js';

/** Runs `agentmail learn` in a window of its own: whatever started the tests may be a client, and would be refused. */
export async function learn(world, args, env = {}) {
  const folder = mkdtempSync(join(world.root, 'learn-'));
  const script = 'out=$1; shift; "$@" </dev/null >$out/stdout 2>$out/stderr; echo $? >$out/new; mv $out/new $out/code';
  const variables = Object.entries(env).map((pair) => pair.join('='));
  world.window('person', {
    command: ['sh', '-c', script, 'sh', folder, 'env', ...variables, world.command, 'learn', ...args],
  });
  await until(`the end of learn ${args.join(' ')}`, () => existsSync(join(folder, 'code')), 60_000);
  const [stdout, stderr, code] = ['stdout', 'stderr', 'code'].map((name) => world.read(join(folder, name)));
  return { stdout, stderr, exitCode: Number(code) };
}

export const profilePath = (world, program) => join(world.home, `.config/agentmail/profiles/${program}.json`);
