// The store asks this, so it imports nothing of the store.

import { runProgram } from '../system/run-program.js';
import { SECOND } from '../system/time.js';

/** What git tracks at this path or under it, in any case of its letters. Undefined when git cannot say. */
export function trackedFiles(tree: string, gitFolder: string, path: string): string[] | undefined {
  // An archive can bring a git folder whose settings name a program to run.
  const place = ['-C', tree, `--git-dir=${gitFolder}`, '--work-tree=.', '-c', 'core.fsmonitor='];
  const args = [...place, 'ls-files', '-z', '--', `:(icase,literal)${path}`];
  const { status, stdout } = runProgram('git', args, { PATH: process.env.PATH }, 10 * SECOND);
  return status === 0 ? stdout.split('\0').filter(Boolean) : undefined;
}
