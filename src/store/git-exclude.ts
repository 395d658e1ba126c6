// The line in git's exclude file that hides the link to the store.

import { appendFileSync, mkdirSync } from 'node:fs';
import { dirname } from 'node:path';
import { readIfPresent } from '../system/files.js';
import { replaceUserFile } from '../system/user-files.js';
import { linkOrigin } from './fs/origin.js';
import { type Repository, STORE_NAME } from './repository.js';

const LINE = `/${STORE_NAME}`;

export const excludePath = ({ gitFolder }: Repository): string => `${gitFolder}/info/exclude`;

const linesOf = (path: string): string[] => (readIfPresent(path, 'latin1') ?? '').split(/(?<=\n)/);
const isOurs = (line: string): boolean => line.replace(/\r?\n$/, '') === LINE;

export const isExcluded = (repository: Repository): boolean => linesOf(excludePath(repository)).some(isOurs);

export function exclude(repository: Repository): void {
  const path = excludePath(repository);
  if (linkOrigin(dirname(path)) || linkOrigin(path) || isExcluded(repository)) return;
  mkdirSync(dirname(path), { recursive: true });
  const isEnded = /^$|\n$/.test(linesOf(path).at(-1) ?? '');
  appendFileSync(path, `${isEnded ? '' : '\n'}${LINE}\n`);
}

export function removeExclusion(repository: Repository): void {
  const path = excludePath(repository);
  if (linkOrigin(dirname(path)) || linkOrigin(path)) return;
  const rest = linesOf(path).filter((line) => !isOurs(line));
  replaceUserFile(path, Buffer.from(rest.join(''), 'latin1'));
}
