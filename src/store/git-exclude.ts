// The line in git's exclude file that hides the store, whatever a checkout does to the store's own .gitignore.

import { appendFileSync, mkdirSync } from 'node:fs';
import { dirname } from 'node:path';
import { readIfPresent } from '../system/files.js';
import { replaceUserFile } from '../system/user-files.js';
import { linkOrigin } from './fs/origin.js';
import { repositoryOf, STORE_NAME } from './repository.js';

const LINE = `/${STORE_NAME}`;

export const excludePath = (tree: string): string => `${repositoryOf(tree).gitFolder}/info/exclude`;

const linesOf = (path: string): string[] => (readIfPresent(path, 'latin1') ?? '').split(/(?<=\n)/);
const isOurs = (line: string): boolean => line.replace(/\r?\n$/, '') === LINE;

export const isExcluded = (tree: string): boolean => linesOf(excludePath(tree)).some(isOurs);

export function exclude(tree: string): void {
  const path = excludePath(tree);
  if (linkOrigin(dirname(path)) || linkOrigin(path) || isExcluded(tree)) return;
  mkdirSync(dirname(path), { recursive: true });
  const isEnded = /^$|\n$/.test(linesOf(path).at(-1) ?? '');
  appendFileSync(path, `${isEnded ? '' : '\n'}${LINE}\n`);
}

export function removeExclusion(tree: string): void {
  const path = excludePath(tree);
  if (linkOrigin(dirname(path)) || linkOrigin(path)) return;
  const rest = linesOf(path).filter((line) => !isOurs(line));
  replaceUserFile(path, Buffer.from(rest.join(''), 'latin1'));
}
