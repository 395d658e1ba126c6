// The one way to a store's files. To a reader, a foreign file is missing. A writer is refused, and told its name.

import {
  closeSync,
  constants,
  fstatSync,
  fsyncSync,
  linkSync,
  mkdirSync,
  openSync,
  readFileSync,
  renameSync,
  type Stats,
  statSync,
} from 'node:fs';
import { dirname } from 'node:path';
import { explain, invalidArgument } from '../../errors.js';
import {
  ifPresent,
  listFolder,
  PRIVATE_FILE,
  PRIVATE_FOLDER,
  removeFile,
  statIfPresent,
  syncFolder,
  withOpen,
  writeAll,
} from '../../system/files.js';
import { ownToken } from '../../system/holders.js';
import { isBlank, type Line, type ReadOptions, readLines } from '../../system/lines.js';
import { oneLine } from '../../text/printable.js';
import { type FileName, type FolderName, fitsFolder, type Store } from '../layout.js';
import { appendLine } from './append-line.js';
import { aliasOf, type Foreign, foreignError, judgeFile, judgeFolders, passOver } from './guard.js';

const { O_RDONLY, O_RDWR, O_CREAT, O_EXCL, O_APPEND, O_NOFOLLOW } = constants;

export const pathIn = (store: Store, name: FolderName | FileName): string => `${store.root}/${name}`;

/** For a writer. Makes it if it is missing, and returns its path. */
export function openFolder(store: Store, folder?: FolderName): string {
  const path = folder ? pathIn(store, folder) : store.root;
  const { foreign, isPresent } = judgeFolders(store, folder);
  if (foreign) throw foreignError(store, foreign);
  // Not the store itself, which only `createStore` makes.
  if (!isPresent && folder && statSync(store.root) && mkdirSync(path, { recursive: true, mode: PRIVATE_FOLDER }))
    syncFolder(store.root);
  return path;
}

/** A reader of many files looks at their folder only this often, in milliseconds. */
const FOLDER_CHECK_LASTS = 10;
const checkedFolders = { at: 0, paths: new Set<string>() };

function foreignFolder(store: Store, folder: FolderName | undefined): Foreign | undefined {
  if (Math.abs(Date.now() - checkedFolders.at) > FOLDER_CHECK_LASTS)
    Object.assign(checkedFolders, { at: Date.now(), paths: new Set() });
  const path = `${store.root}/${folder}`;
  if (checkedFolders.paths.has(path)) return undefined;
  const { foreign, isPresent } = judgeFolders(store, folder);
  if (isPresent && !foreign) checkedFolders.paths.add(path);
  return foreign;
}

/** For a reader. False if a link, or anything else, stands in the folder's place. */
export function isOwnFolder(store: Store, folder: FolderName): boolean {
  const foreign = foreignFolder(store, folder);
  return foreign ? (passOver(store, foreign) ?? false) : true;
}

/** Only those of a shape that agentmail makes. */
export function namesIn(store: Store, folder: FolderName): string[] {
  const path = pathIn(store, folder);
  return statIfPresent(path) && isOwnFolder(store, folder)
    ? listFolder(path).filter((name) => fitsFolder(folder, name))
    : [];
}

export const filesIn = (store: Store, folder: FolderName): StoreFile[] =>
  namesIn(store, folder).map((name) => fileIn(store, folder, name));

export const fileIn = (store: Store, folder: FolderName, name: string): StoreFile => new StoreFile(store, folder, name);

export const rootFile = (store: Store, name: FileName): StoreFile => new StoreFile(store, undefined, name);

/** What one look found at a file's path, or at the path that it is an alias of. */
interface Sighting {
  path: string;
  stat?: Stats;
  foreign?: Foreign | undefined;
}

export class StoreFile {
  readonly store: Store;
  readonly folder: FolderName | undefined;
  readonly name: string;
  /** From the store's root. */
  readonly relative: string;
  readonly path: string;

  constructor(store: Store, folder: FolderName | undefined, name: string) {
    this.store = store;
    this.folder = folder;
    this.name = name;
    this.relative = folder ? `${folder}/${name}` : name;
    this.path = `${store.root}/${this.relative}`;
  }

  /** Undefined when it is missing. */
  stat(): Stats | undefined {
    return this.#own()?.stat;
  }

  exists(): boolean {
    return this.#own() !== undefined;
  }

  /** What stands in its place, or in its folder's. */
  foreign(): Foreign | undefined {
    return judgeFolders(this.store, this.folder).foreign ?? this.#look()?.foreign;
  }

  /** A descriptor for the caller to close. Undefined when it is missing. */
  open(purpose: 'read' | 'edit' = 'read'): number | undefined {
    const own = this.#own();
    return own && ifPresent(() => openSync(own.path, O_NOFOLLOW | (purpose === 'read' ? O_RDONLY : O_RDWR)));
  }

  /** Undefined when it is missing. */
  use<T>(purpose: 'read' | 'edit', action: (fd: number) => T): T | undefined {
    const fd = this.open(purpose);
    return fd === undefined ? undefined : withOpen(fd, action);
  }

  read(): string | undefined {
    return this.use('read', (fd) => readFileSync(fd, 'utf8'));
  }

  /** Those that are not blank. */
  *lines({ start = 0, ...options }: ReadOptions & { start?: number } = {}): Generator<Line> {
    const fd = this.open();
    if (fd === undefined) return;
    try {
      for (const line of readLines(fd, start, fstatSync(fd).size, options)) if (!isBlank(line)) yield line;
    } finally {
      closeSync(fd);
    }
  }

  /** Adds a line, and returns once it is on disk. */
  append(line: string): void {
    try {
      this.#create(O_APPEND, (fd, { size }) => {
        appendLine(fd, line, (action) => this.use('edit', action));
        if (size === 0) syncFolder(dirname(this.path));
      });
    } catch (error) {
      throw explain(error, `write to ${this.path}`);
    }
  }

  /** Adds a line that a power cut may lose. */
  log(line: string): void {
    this.#create(O_APPEND, (fd) => writeAll(fd, Buffer.from(`${line}\n`)));
  }

  /**
   * The cheapest write, which a reader may see half done. A shorter text is padded with spaces, because cutting a
   * file short makes some file systems write it out at once.
   */
  overwrite(text: string): void {
    const padding = (size: number): string => ' '.repeat(Math.max(0, size - Buffer.byteLength(text)));
    this.#create(0, (fd, { size }) => writeAll(fd, Buffer.from(text + padding(size))));
  }

  /** Readers see the old text or the new. Without `sync`, a power cut can leave either, or none. */
  replace(text: string, { sync = false } = {}): void {
    const draft = fileIn(this.store, 'locks', `draft.file.${ownToken()}.`);
    try {
      draft.remove();
      draft.createNew(text, { sync });
      this.takeFrom(draft.path, { sync });
    } finally {
      draft.remove();
    }
  }

  /** Fails with EEXIST if the name is taken. */
  createNew(text: string, { sync = false } = {}): void {
    withOpen(openSync(this.writablePath(), O_RDWR | O_CREAT | O_EXCL, PRIVATE_FILE), (fd) => {
      writeAll(fd, Buffer.from(text));
      if (sync) fsyncSync(fd);
    });
  }

  /** Becomes the draft, in one step. */
  takeFrom(draft: string, { sync = false } = {}): void {
    renameSync(draft, this.writablePath());
    if (sync) syncFolder(dirname(this.path));
  }

  /** Becomes a second name of the draft, durably. Fails with EEXIST if the name is taken. */
  linkFrom(draft: StoreFile): void {
    linkSync(draft.path, this.writablePath());
    syncFolder(dirname(this.path));
  }

  /** True when this call is the one that removed it. */
  remove(): boolean {
    return this.exists() && !judgeFolders(this.store, this.folder).foreign && removeFile(this.path);
  }

  /** Its path, for a caller that is about to put a file there. */
  writablePath(): string {
    if (!this.#hasValidName()) throw invalidArgument(oneLine(`the store has no place for ${this.relative}`));
    openFolder(this.store, this.folder);
    const found = this.#look();
    if (found?.foreign) throw foreignError(this.store, found.foreign);
    return found?.path ?? this.path;
  }

  #hasValidName(): boolean {
    return !this.folder || fitsFolder(this.folder, this.name);
  }

  #own(): Sighting | undefined {
    const found = this.#look();
    if (found?.foreign) return passOver(this.store, found.foreign);
    return found?.stat && found;
  }

  #look(mayFollow = true): Sighting | undefined {
    const { store, folder, path, relative } = this;
    const stat = this.#hasValidName() ? statIfPresent(path) : undefined;
    if (!stat) return undefined;
    const inTheWay = foreignFolder(store, folder);
    const alias = !inTheWay && mayFollow ? aliasOf(store, relative, stat) : undefined;
    const target = alias === undefined ? undefined : new StoreFile(store, folder, alias);
    if (target) return target.#look(false) ?? { path: target.path };
    return { path, stat, foreign: inTheWay ?? judgeFile(store, path, stat) };
  }

  #create(flags: number, write: (fd: number, stat: Stats) => void): void {
    const fd = openSync(this.writablePath(), O_RDWR | O_CREAT | O_NOFOLLOW | flags, PRIVATE_FILE);
    withOpen(fd, () => write(fd, fstatSync(fd)));
  }
}
