import { accessSync, constants, lstatSync, readlinkSync, realpathSync, statSync } from 'node:fs';
import { dirname, join, resolve } from 'node:path';
import { bestEffort, ifPresent, replaceFile } from './files.js';

export function isLink(path: string): boolean {
  return lstatSync(path, { throwIfNoEntry: false })?.isSymbolicLink() ?? false;
}

/** Replaces a file that is not ours in one step. It keeps its mode, and a link to it stays a link. */
export function replaceUserFile(given: string, text: string): void {
  const path =
    ifPresent(() => realpathSync(given)) ?? (isLink(given) ? resolve(dirname(given), readlinkSync(given)) : given);
  replaceFile(path, text, ifPresent(() => statSync(path).mode) ?? 0o644);
}

export function findOnPath(program: string, env: NodeJS.ProcessEnv): string | undefined {
  const isProgram = (path: string): boolean =>
    bestEffort(() => accessSync(path, constants.X_OK) ?? statSync(path).isFile()) ?? false;
  return (env.PATH ?? '')
    .split(':')
    .filter(Boolean)
    .map((folder) => join(folder, program))
    .find(isProgram);
}
