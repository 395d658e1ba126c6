import { accessSync, constants, readlinkSync, statSync } from 'node:fs';
import { isAbsolute, join } from 'node:path';
import { bestEffort, ifPresent, replaceFile, statIfPresent } from './files.js';

export function isLink(path: string): boolean {
  return statIfPresent(path)?.isSymbolicLink() ?? false;
}

const MOST_LINKS = 40;

/** The file that a write to this path would reach, also through a link to one that does not exist yet. */
export function physicalPath(path: string, onLink?: (link: string) => void, linksLeft = { count: MOST_LINKS }): string {
  return path.split('/').reduce((folder, name) => {
    const next = join(folder, name);
    const target = bestEffort(() => isLink(next) && readlinkSync(next));
    if (!target || linksLeft.count-- <= 0) return next;
    onLink?.(next);
    return physicalPath(isAbsolute(target) ? target : `${folder}/${target}`, onLink, linksLeft);
  }, '/');
}

/** Replaces a file that is not ours in one step. It keeps its mode, and a link to it stays a link. */
export function replaceUserFile(given: string, text: string | Buffer): void {
  const path = physicalPath(given);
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
