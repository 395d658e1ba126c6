import { parseAs, type Shape } from '../../text/shape.js';
import { fileIn, filesIn, namesIn, pathIn, type StoreFile } from '../fs/file.js';
import { readOrSkip } from '../fs/skip.js';
import type { FolderName, Store } from '../layout.js';

/** A folder with one small JSON record to a file. A file that cannot be read, or lacks the shape, counts as missing. */
export class RecordFolder<T> {
  readonly #folder: FolderName;
  readonly #shape: Shape<T>;

  constructor(folder: FolderName, shape: Shape<T>) {
    this.#folder = folder;
    this.#shape = shape;
  }

  file(store: Store, name: string): StoreFile {
    return fileIn(store, this.#folder, name);
  }

  names(store: Store): string[] {
    return readOrSkip(store, pathIn(store, this.#folder), () => namesIn(store, this.#folder)) ?? [];
  }

  read(store: Store, name: string): T | undefined {
    const file = this.file(store, name);
    return readOrSkip(store, file.path, () => parseAs(this.#shape, file.read()));
  }

  all(store: Store): T[] {
    return this.names(store).flatMap((name) => this.read(store, name) ?? []);
  }

  /** Whole or not at all, and on disk when it returns. */
  save(store: Store, name: string, record: T): void {
    this.file(store, name).replace(JSON.stringify(record), { sync: true });
  }

  /** In place and not synced, so only for a record that can be done without. */
  write(store: Store, name: string, record: T): void {
    this.file(store, name).overwrite(JSON.stringify(record));
  }
}

/** Removes the folder's files that were last written before this time. */
export function removeOlderThan(store: Store, folder: FolderName, time: number): void {
  for (const file of filesIn(store, folder)) if ((file.stat()?.mtimeMs ?? Infinity) < time) file.remove();
}
