// Reservations are one small document, kept as numbered generations. Linking the next number either succeeds or finds it
// taken, so there is no lock for a paused or killed writer to hold.
import { fsyncSync, linkSync, mkdirSync } from 'node:fs';
import { codeOf, explain } from '../../errors.js';
import {
  listFolder,
  PRIVATE_FOLDER,
  readIfPresent,
  removeFile,
  syncFolder,
  withFile,
  writeAll,
} from '../../system/files.js';
import { randomId } from '../../system/random.js';
import { type JsonObject, parseObject } from '../../text/json.js';
import { createStore } from '../fs/create.js';
import { renewSpare } from '../fs/spares.js';
import type { Store } from '../layout.js';
import { ringBell } from './neighbours.js';

export interface Generation {
  /** 0 when nothing has been written yet. */
  number: number;
  content: JsonObject;
}

const folderOf = (store: Store): string => `${store.root}/reservations`;

/** The file is removed before the next generation is acknowledged. */
export const generationPath = (store: Store, number: number): string => `${folderOf(store)}/${number}.json`;

const latestNumber = (store: Store): number =>
  Math.max(0, ...listFolder(folderOf(store)).map((name) => Number(/^(\d+)\.json$/.exec(name)?.[1] ?? 0)));

export function readGeneration(store: Store): Generation {
  for (let missing = 0; ; ) {
    const number = latestNumber(store);
    const text = number === missing || number === 0 ? '{}' : readIfPresent(generationPath(store, number));
    if (text !== undefined) return { number, content: parseObject(text) ?? {} };
    missing = number;
  }
}

/** Returns once it is on disk. False when another writer has followed `earlier` first. */
export function writeGeneration(store: Store, earlier: number, content: object): boolean {
  const [folder, number] = [folderOf(store), earlier + 1];
  const draft = `${folder}/${number}.${randomId()}.draft`;
  createStore(store);
  try {
    if (mkdirSync(folder, { recursive: true, mode: PRIVATE_FOLDER })) syncFolder(store.root);
    withFile(draft, 'wx', (fd) => {
      writeAll(fd, Buffer.from(`${JSON.stringify(content)}\n`));
      fsyncSync(fd);
    });
    // From here on, whoever removes this number's file has removed the draft first, so a number is never used twice.
    if (latestNumber(store) !== earlier) return false;
    linkSync(draft, generationPath(store, number));
    syncFolder(folder);
  } catch (error) {
    if (codeOf(error) === 'EEXIST' || codeOf(error) === 'ENOENT') return false;
    throw explain(error, `write to ${folder}`);
  } finally {
    removeFile(draft);
  }
  renewSpare(store, generationPath(store, number));
  removeGenerationsBefore(store, number);
  ringBell(store);
  return true;
}

export function removeGenerationsBefore(store: Store, number: number): void {
  const older = listFolder(folderOf(store)).filter((name) => Number.parseInt(name, 10) < number);
  for (const ending of ['.draft', '.json']) {
    for (const path of older.filter((name) => name.endsWith(ending)).map((name) => `${folderOf(store)}/${name}`)) {
      removeFile(path);
      renewSpare(store, path);
    }
  }
}
