// From what is typed in a folder to patterns and files named from the repository's root.

import { existsSync, statSync } from 'node:fs';
import { basename, dirname, isAbsolute, join, relative, resolve } from 'node:path';
import { type AgentmailError, invalidArgument } from '../errors.js';
import { findWorkingTree, repositoryOf } from '../store/repository.js';
import { bestEffort, canonicalPath } from '../system/files.js';
import { physicalPath } from '../system/user-files.js';
import { oneLine } from '../text/printable.js';
import { hasGlob } from './glob.js';
import { alternativesOf, MOST_ALTERNATIVES } from './overlap.js';
import type { Pattern, Place } from './register.js';

const MOST_PATTERNS = 200;
const LONGEST_PATTERN = 1024;
const MOST_STARS_IN_A_NAME = 4;

function placeOfTree(tree: string): Place {
  return { tree: canonicalPath(tree), repository: canonicalPath(repositoryOf(tree).gitFolder) };
}

export function placeOf(folder: string): Place {
  const tree = findWorkingTree(folder);
  if (tree) return placeOfTree(tree);
  const hint = 'Reservations are named from the root of a git repository. Change to one.';
  throw invalidArgument(`${oneLine(folder)} is in no git repository`, hint);
}

/** The nearest of the repository's working trees that has this path in it. A submodule's files are its outer one's too. */
function locate(path: string, repository: string): { tree: string; base: string } | undefined {
  for (let tree = findWorkingTree(path); tree; tree = tree === '/' ? undefined : findWorkingTree(dirname(tree)))
    if (placeOfTree(tree).repository === repository) return { tree, base: relative(tree, path) };
  return undefined;
}

export const oneFile = (base: string): Pattern => ({ pattern: base, base, glob: '' });

/** For a folder, all that is in it. */
export function withContents(tree: string, file: Pattern): Pattern {
  const stat = bestEffort(() => statSync(join(tree, file.base)));
  return stat?.isDirectory() ? { pattern: file.base || '.', base: file.base, glob: '**' } : file;
}

/** Each file that the path may mean: programs differ on a `..` after a link, and on whether they follow a last one. */
export function filesAt(folder: string, path: string, { repository }: Place): { tree: string; file: Pattern }[] {
  const tidy = resolve(folder, path);
  const readings = [
    physicalPath(tidy),
    physicalPath(isAbsolute(path) ? path : `${folder}/${path}`),
    join(physicalPath(dirname(tidy)), basename(tidy)),
  ];
  return [...new Set(readings)].flatMap((each) => {
    const found = locate(each, repository);
    return found ? [{ tree: found.tree, file: oneFile(found.base) }] : [];
  });
}

export function parsePatterns(folder: string, typed: string[]): Pattern[] {
  if (typed.length > MOST_PATTERNS)
    throw invalidArgument(`more than ${MOST_PATTERNS} patterns`, 'Name a folder, or quote a glob.');
  const place = placeOf(folder);
  const patterns = typed.map((each) => parsePattern(folder, each, place));
  return [...new Map(patterns.map((each) => [each.pattern, each])).values()];
}

function parsePattern(folder: string, typed: string, { repository }: Place): Pattern {
  const invalid = (cause: string, hint: string): AgentmailError =>
    invalidArgument(`the pattern '${oneLine(typed.slice(0, 100))}' ${cause}`, hint);
  if (typed.trim() === '') throw invalid('is empty', 'For this whole folder, use a dot.');
  if (typed.length > LONGEST_PATTERN || /\p{Cc}/u.test(typed))
    throw invalid(`has a control character, or is over ${LONGEST_PATTERN} characters`, 'Give one path to an argument.');
  const names = typed.split('/');
  // What exists is meant literally, whatever its characters: `app/[id]`.
  const exists = (count: number): boolean => existsSync(resolve(folder, names.slice(0, count).join('/')));
  const firstGlob = names.findIndex((name, at) => hasGlob(name) && (/^\*+$/.test(name) || !exists(at + 1)));
  if (typed.startsWith('!') && !typed.startsWith('!(') && !exists(1))
    throw invalid('is a negation', 'Name the files that you do want.');

  const start = firstGlob === -1 ? typed : `${names.slice(0, firstGlob).join('/')}${firstGlob > 0 ? '/' : ''}`;
  const path = physicalPath(isAbsolute(start) ? start : `${folder}/${start}`);
  const base = locate(path, repository)?.base;
  if (base === undefined) throw invalid('is outside this repository', 'Give it from the working folder.');
  if (firstGlob === -1) return { pattern: base || '.', base, glob: isFolder(path, typed) ? '**' : '' };

  const glob = names.slice(firstGlob).join('/').replace(/\/$/, '/**');
  const problem = problemWith(glob);
  if (problem) throw invalid(problem, 'Split it into simpler patterns.');
  return { pattern: base ? `${base}/${glob}` : glob, base, glob };
}

/** One that does not exist yet is taken for a file only if it has an extension. */
function isFolder(path: string, typed: string): boolean {
  const stat = bestEffort(() => statSync(path));
  return stat ? stat.isDirectory() : typed.endsWith('/') || !/.\.[a-z]\w*$/i.test(basename(path));
}

function problemWith(glob: string): string | undefined {
  const forms = alternativesOf(glob);
  if (forms.length > MOST_ALTERNATIVES) return `has more than ${MOST_ALTERNATIVES} alternatives`;
  const names = forms.flatMap((form) => form.split('/'));
  if (names.includes('..')) return 'has `..` after a wildcard';
  if (names.some((name) => /[@+!*?]\([^)]*($|\()/.test(name))) return 'has a slash or another group inside a group';
  const isSlow = (name: string): boolean => (name.match(/\*+|[+!]\(/g)?.length ?? 0) > MOST_STARS_IN_A_NAME;
  return names.some(isSlow) ? `has more than ${MOST_STARS_IN_A_NAME} wildcards in one name` : undefined;
}
