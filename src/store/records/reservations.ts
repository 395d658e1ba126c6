// Reservations are one small document, kept as numbered generations. Linking the next number either succeeds or finds it
// taken, so there is no lock for a paused or killed writer to hold.
import { codeOf, explain } from '../../errors.js';
import { randomId } from '../../system/random.js';
import { createStore } from '../create.js';
import { fileIn, filesIn, pathIn, type StoreFile } from '../fs/file.js';
import type { Store } from '../layout.js';
import { ringBell } from './neighbours.js';

/** It is removed before the next generation is acknowledged. */
export const generationFile = (store: Store, number: number): StoreFile =>
  fileIn(store, 'reservations', `${number}.json`);

const numberOf = ({ name }: StoreFile): number => Number.parseInt(name, 10);

function latestNumber(store: Store): number {
  // One that has gone since it was listed still counts. Its successor is there, so the register is not empty.
  const isOwn = (file: StoreFile): boolean => file.exists() || !file.foreign();
  const files = filesIn(store, 'reservations').filter((file) => file.name.endsWith('.json') && isOwn(file));
  return Math.max(0, ...files.map(numberOf));
}

/** `number` is 0 when nothing has been written yet. */
export function readGeneration(store: Store): { number: number; json: string } {
  for (let missing = 0; ; ) {
    const number = latestNumber(store);
    const json = number === missing || number === 0 ? '{}' : generationFile(store, number).read();
    if (json !== undefined) return { number, json };
    missing = number;
  }
}

/** Returns once it is on disk. False when another writer has followed `earlier` first. */
export function writeGeneration(store: Store, earlier: number, content: object): boolean {
  const number = earlier + 1;
  const draft = fileIn(store, 'reservations', `${number}.${randomId()}.draft`);
  createStore(store);
  try {
    draft.createNew(`${JSON.stringify(content)}\n`, { sync: true });
    // From here on, whoever removes this number's file has removed the draft first, so a number is never used twice.
    if (latestNumber(store) !== earlier) return false;
    generationFile(store, number).linkFrom(draft);
  } catch (error) {
    if (codeOf(error) === 'EEXIST' || codeOf(error) === 'ENOENT') return false;
    throw explain(error, `write to ${pathIn(store, 'reservations')}`);
  } finally {
    draft.remove();
  }
  removeGenerationsBefore(store, number);
  ringBell(store);
  return true;
}

export function removeGenerationsBefore(store: Store, number: number): void {
  const older = filesIn(store, 'reservations').filter((file) => numberOf(file) < number);
  for (const ending of ['.draft', '.json']) for (const file of older) if (file.name.endsWith(ending)) file.remove();
}
