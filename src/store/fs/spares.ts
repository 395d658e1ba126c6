// A second hard link, in the git folder, to each file that must outlive the store. It costs no space and no write.

import { existsSync, fstatSync, linkSync, mkdirSync, renameSync, rmSync, statSync } from 'node:fs';
import { dirname } from 'node:path';
import { codeOf } from '../../errors.js';
import { bestEffort, fileIdentity, listFolder, PRIVATE_FOLDER, removeFile, withFile } from '../../system/files.js';
import { type Line, readLines } from '../../system/lines.js';
import type { Store } from '../layout.js';
import { FOLDER_NAMES, LAYOUT } from '../layout.js';
import { parseMessage } from '../mailbox/message-line.js';
import { appendLine } from './append-line.js';

const KEPT_FOLDERS = FOLDER_NAMES.filter((folder) => LAYOUT[folder].hasSpare);
/** For spares whose file was replaced by someone else. That may have been a deletion of the store, still under way. */
const DISPLACED = 'displaced';

/** By their paths within `root`. */
const keptFilesIn = (root: string): string[] =>
  KEPT_FOLDERS.flatMap((folder) => listFolder(`${root}/${folder}`).map((name) => `${folder}/${name}`)).filter((name) =>
    statSync(`${root}/${name}`, { throwIfNoEntry: false })?.isFile(),
  );

export const sparesLink = ({ root }: Store): string => `${root}/spares`;

function intoFolder(place: (from: string, to: string) => void, from: string, to: string): void {
  mkdirSync(dirname(to), { recursive: true, mode: PRIVATE_FOLDER });
  place(from, to);
}

/** It can fail, as when the git folder is read-only or on another disk, and that must stop no write. */
function linkSpare(root: string, spares: string, name: string): void {
  const [file, spare] = [`${root}/${name}`, `${spares}/${name}`];
  bestEffort(() => {
    if (fileIdentity(spare) === fileIdentity(file)) return;
    if (existsSync(spare)) intoFolder(renameSync, spare, `${spares}/${DISPLACED}/${name}`);
    intoFolder(linkSync, file, spare);
  });
}

export function keepSpare(store: Store, name: string): void {
  if (existsSync(sparesLink(store))) linkSpare(store.root, sparesLink(store), name);
}

/** After the file was rewritten or removed on purpose. */
export function renewSpare(store: Store, name: string): void {
  for (const old of [name, `${DISPLACED}/${name}`]) bestEffort(() => removeFile(`${sparesLink(store)}/${old}`));
  keepSpare(store, name);
}

/** Brings back what the store lacks, and gives each of its files a spare. */
export function matchSpares(root: string, spares: string): void {
  for (const source of [spares, `${spares}/${DISPLACED}`]) {
    for (const name of keptFilesIn(source)) restoreFile(`${source}/${name}`, `${root}/${name}`);
  }
  for (const name of keptFilesIn(root)) linkSpare(root, spares, name);
  rmSync(`${spares}/${DISPLACED}`, { recursive: true, force: true });
}

function restoreFile(spare: string, file: string): void {
  try {
    intoFolder(linkSync, spare, file);
  } catch (error) {
    if (codeOf(error) !== 'EEXIST') throw error;
    if (fileIdentity(spare) !== fileIdentity(file)) addMissingLines(spare, file);
  }
}

/** A message is the same whether or not it has been marked read. */
function addMissingLines(from: string, to: string): void {
  const keyOf = (line: Buffer): string => parseMessage(line)?.id ?? line.toString();
  const linesOf = (path: string): Line[] => withFile(path, 'r', (fd) => [...readLines(fd, 0, fstatSync(fd).size)]);
  const present = new Set(linesOf(to).map(({ bytes }) => keyOf(bytes)));
  for (const { bytes } of linesOf(from)) {
    if (!present.has(keyOf(bytes)) && !parseMessage(bytes)?.read_flag)
      withFile(to, 'a+', (fd) => appendLine(fd, bytes.toString(), () => {}));
  }
}

/** Forgets files that were deleted by hand, and takes on those that another program wrote. */
export function tidySpares(store: Store): void {
  const { root } = store;
  const spares = sparesLink(store);
  if (!existsSync(spares)) return;
  const present = new Set(keptFilesIn(root));
  for (const name of present) linkSpare(root, spares, name);
  bestEffort(() => {
    for (const name of keptFilesIn(spares)) if (!present.has(name)) removeFile(`${spares}/${name}`);
    rmSync(`${spares}/${DISPLACED}`, { recursive: true, force: true });
  });
}
