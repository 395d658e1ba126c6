// Brings a store's files and their spares back into step.

import { linkSync } from 'node:fs';
import { codeOf } from '../../errors.js';
import { removeFile, statIfPresent } from '../../system/files.js';
import { parseObject } from '../../text/json.js';
import { FOLDER_NAMES, LAYOUT, ROOT_FILES, type Store, storeAt } from '../layout.js';
import { filesIn, rootFile, StoreFile } from './file.js';
import { foreignError, isSpared } from './guard.js';
import { isPrivate } from './origin.js';
import { checkoutOf } from './seal.js';
import { canKeepSpares, DISPLACED, keepSpare, renewSpare } from './spares.js';
import { removeNeedlessStandIns } from './stand-ins.js';

/** The files of a kind that has spares. `store` may also be a folder of spares, or of files that were set aside. */
export function filesWithSpares(store: Store): StoreFile[] {
  const files = [
    ...ROOT_FILES.filter((name) => LAYOUT[name].spare).map((name) => rootFile(store, name)),
    ...FOLDER_NAMES.filter((folder) => LAYOUT[folder].spare).flatMap((folder) => filesIn(store, folder)),
  ];
  return files.filter((file) => !file.name.endsWith('.draft') && file.exists());
}

export const sameFileIn = (store: Store, { folder, name }: StoreFile): StoreFile => new StoreFile(store, folder, name);

export function displacedIn(spares: Store): Store[] {
  const root = `${spares.root}/${DISPLACED}`;
  return statIfPresent(root)?.isDirectory() ? [storeAt(root)] : [];
}

/** Whether the lines of an earlier file are still to be merged into it. */
export function hasDisplacedLines(file: StoreFile): boolean {
  const checkout = file.rule.spare === 'merged' ? checkoutOf(file.store) : undefined;
  return checkout !== undefined && displacedIn(checkout.spares).some((each) => sameFileIn(each, file).exists());
}

/**
 * Before a line is added to a journal that another program may have replaced. An edited one is refused, because its spare
 * could come back without that line. One with the spare's own bytes takes over its proof.
 */
export function reconcileWithSpare(file: StoreFile): void {
  const [checkout, stat] = [checkoutOf(file.store), file.stat()];
  if (!checkout || !stat || isSpared(file.store, file.relative, stat) || !canKeepSpares(file.store)) return;
  const [text, spared] = [file.read(), sameFileIn(checkout.spares, file).read()];
  if (text === undefined || spared === undefined) return;
  if (text === spared) renewSpare(file.store, file.relative);
  // One that is only longer has had events from a sandbox, and must go on.
  else if (!text.startsWith(spared)) throw foreignError(file.store, { path: file.path, cause: 'unproven' });
}

/** Brings back what the store lacks, and the mail of the files that a deletion or a checkout displaced. */
export function restoreFromSpares(store: Store, spares: Store): void {
  for (const spare of filesWithSpares(spares)) restore(spare, sameFileIn(store, spare));
  restoreDisplaced(store, spares);
}

export function restoreDisplaced(store: Store, spares: Store): void {
  for (const older of displacedIn(spares).flatMap(filesWithSpares)) {
    const [file, spare, inode] = [sameFileIn(store, older), sameFileIn(spares, older), older.stat()?.ino];
    if (file.foreign()) continue;
    if (file.rule.spare === 'merged') {
      // Otherwise the lines would start a new file, which displaces the spare in its turn.
      if (spare.exists()) restore(spare, file);
      addMissingLines(older, file);
    }
    // After another deletion, that name may be a later spare's by now.
    if (older.stat()?.ino === inode) older.remove();
  }
}

function restore(spare: StoreFile, file: StoreFile): void {
  if (file.foreign()?.cause === 'unproven') removeFile(file.path);
  const stat = file.stat();
  if (stat?.ino === spare.stat()?.ino || file.foreign()) return;
  // agentmail's own files are private. Any other is an older state that git has brought back, or another program's.
  if (stat && isPrivate(stat) && !isCopyOfJournal(file, spare)) {
    if (file.rule.spare === 'merged') addMissingLines(spare, file);
    if (file.rule.proof !== 'to run') renewSpare(file.store, file.relative);
    return;
  }
  if (stat && file.rule.spare === 'merged') addMissingLines(file, spare);
  if (stat) removeFile(file.writablePath());
  linkBack(spare, file);
}

/** As it is now or as it was earlier, so that the spare has all of it. */
function isCopyOfJournal(file: StoreFile, spare: StoreFile): boolean {
  const text = file.rule.proof === 'to run' ? file.read() : undefined;
  return text !== undefined && spare.read()?.startsWith(text) === true;
}

function linkBack(spare: StoreFile, file: StoreFile): void {
  try {
    linkSync(spare.path, file.writablePath());
  } catch (error) {
    // It has just been removed on purpose, or written anew.
    if (codeOf(error) === 'EEXIST' && file.rule.spare === 'merged') addMissingLines(spare, file);
    else if (codeOf(error) !== 'EEXIST' && codeOf(error) !== 'ENOENT') throw error;
  }
}

/** A message is the same whether or not it has been marked read, and read ones are only added `withRead`. */
export function addMissingLines(from: StoreFile, to: StoreFile, { withRead = false } = {}): void {
  const keyOf = (line: string): unknown => parseObject(line)?.id ?? line;
  const present = new Set(Array.from(to.lines({ reuse: true }), ({ bytes }) => keyOf(bytes.toString())));
  let batch = '';
  for (const { bytes } of from.lines({ reuse: true })) {
    const line = bytes.toString();
    const record = parseObject(line);
    if (record && (withRead || record.read_flag !== true) && !present.has(record.id ?? line)) batch += `${line}\n`;
    if (batch.length < 1024 * 1024) continue;
    to.append(batch.slice(0, -1));
    batch = '';
  }
  if (batch) to.append(batch.slice(0, -1));
}

/** Takes on the files that other programs wrote. A journal's spare is its proof, so it gets one only `withJournals`. */
export function giveSpares(store: Store, { withJournals = false } = {}): void {
  removeNeedlessStandIns(store);
  for (const file of filesWithSpares(store)) {
    // Of the name itself, since an alias has no spare of its own.
    const stat = statIfPresent(file.path);
    if (!stat?.isFile() || isSpared(store, file.relative, stat)) continue;
    if (file.rule.proof !== 'to run' || (withJournals && isPrivate(stat))) keepSpare(store, file.relative);
  }
}
