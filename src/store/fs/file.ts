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
import { AgentmailError, codeOf, explain, invalidArgument } from '../../errors.js';
import {
  identify,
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
import { type FileName, type FolderName, fitsFolder, type PathRule, ruleOf, type Store } from '../layout.js';
import { appendLine } from './append-line.js';
import {
  aliasOf,
  type Foreign,
  foreignError,
  isSpared,
  judgeFile,
  judgeFolders,
  looksPrivate,
  passOver,
} from './guard.js';
import { canKeepSpares, dropSpare, keepSpare, renewSpare, restoreSpare } from './spares.js';
import { giveStandIn } from './stand-ins.js';

const { O_RDONLY, O_RDWR, O_CREAT, O_EXCL, O_APPEND, O_NOFOLLOW } = constants;

export const pathIn = (store: Store, name: FolderName | FileName): string => `${store.root}/${name}`;

/** For a writer. Makes it if it is missing, and returns its path. */
export function openFolder(store: Store, folder?: FolderName): string {
  const path = folder ? pathIn(store, folder) : store.root;
  const { foreign, isPresent } = judgeFolders(store, folder);
  if (foreign) throw foreignError(store, foreign);
  // Not the store itself, which `createStore` also has to restore.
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
  relative: string;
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
  readonly rule: PathRule;

  constructor(store: Store, folder: FolderName | undefined, name: string) {
    this.store = store;
    this.folder = folder;
    this.name = name;
    this.relative = folder ? `${folder}/${name}` : name;
    this.path = `${store.root}/${this.relative}`;
    this.rule = ruleOf(folder, name);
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

  /** Whether a command that it names may be run. Where there can be no spares, its mode has to do. */
  isProven(): boolean {
    const stat = this.stat();
    if (!stat || this.rule.proof !== 'to run') return stat !== undefined;
    return isSpared(this.store, this.relative, stat) || (!canKeepSpares(this.store) && looksPrivate(this.store, stat));
  }

  /** A descriptor for the caller to close. Undefined when it is missing. */
  open(purpose: 'read' | 'edit' = 'read'): number | undefined {
    const own = this.#own();
    if (!own) return undefined;
    const fd = ifPresent(() => openSync(own.path, O_NOFOLLOW | (purpose === 'read' ? O_RDONLY : O_RDWR)));
    if (fd === undefined) return undefined;
    const foreign = this.#judgeOpened(own, fstatSync(fd));
    if (!foreign) return fd;
    closeSync(fd);
    return passOver(this.store, foreign);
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
      if (this.rule.spare) giveStandIn(this.store, this.path);
      writeAll(fd, Buffer.from(text));
      if (sync) fsyncSync(fd);
    });
  }

  /** Becomes the draft, in one step. */
  takeFrom(draft: string, { sync = false } = {}): void {
    if (this.rule.spare) giveStandIn(this.store, draft);
    renameSync(draft, this.writablePath());
    this.afterSwap({ sync });
  }

  /** Becomes a second name of the draft, durably. Fails with EEXIST if the name is taken. */
  linkFrom(draft: StoreFile): void {
    linkSync(draft.path, this.writablePath());
    this.afterSwap({ sync: true });
  }

  /** For when its name has been given to another file, or to none. The spare comes first, as a sync takes long. */
  afterSwap({ sync = false, isRemoved = false } = {}): void {
    if (this.rule.spare && !this.name.endsWith('.draft'))
      (isRemoved ? dropSpare : renewSpare)(this.store, this.relative);
    if (sync) syncFolder(dirname(this.path));
  }

  /** True when this call is the one that removed it. */
  remove(): boolean {
    const isRemoved = this.exists() && !judgeFolders(this.store, this.folder).foreign && removeFile(this.path);
    if (isRemoved) this.afterSwap({ isRemoved });
    return isRemoved;
  }

  /** Its path, for a caller that is about to put a file there. */
  writablePath(): string {
    return this.#writable().path;
  }

  #writable(): Sighting {
    if (!this.#hasValidName()) throw invalidArgument(oneLine(`the store has no place for ${this.relative}`));
    openFolder(this.store, this.folder);
    const found = this.#look() ?? { path: this.path, relative: this.relative };
    if (found.foreign) throw foreignError(this.store, found.foreign);
    return found;
  }

  /** git may put another file in the place of the one that was judged, before it is opened. */
  #judgeOpened({ relative, stat }: Sighting, opened: Stats): Foreign | undefined {
    // One that was missing is opened with O_EXCL, and so is ours.
    if (!stat || identify(stat) === identify(opened)) return undefined;
    return judgeFile(this.store, relative, this.rule, opened);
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
    if (target) return target.#look(false) ?? { path: target.path, relative: target.relative };
    return { path, relative, stat, foreign: inTheWay ?? judgeFile(store, relative, this.rule, stat) };
  }

  #create(flags: number, write: (fd: number, stat: Stats) => void): void {
    const { fd, found } = this.#openOrStart(flags);
    withOpen(fd, () => {
      const stat = fstatSync(fd);
      const foreign = this.#judgeOpened(found, stat);
      if (foreign) throw foreignError(this.store, foreign);
      // A journal's spare is its proof, so only a new one gets it.
      const mayHaveSpare = this.rule.spare && (this.rule.proof !== 'to run' || stat.size === 0);
      if (mayHaveSpare && !isSpared(this.store, found.relative, stat)) {
        if (stat.size === 0) giveStandIn(this.store, found.path);
        keepSpare(this.store, found.relative);
        if (flags & O_APPEND && fstatSync(fd).nlink === 0) throw deletedMeanwhile(found.path);
      }
      write(fd, stat);
    });
  }

  /** A missing file is made only if it is still missing, so that one which git has just made is not taken for it. */
  #openOrStart(flags: number): { fd: number; found: Sighting } {
    // Nothing would merge a new file with the earlier lines, so those come back first.
    const needsEarlierLines = flags & O_APPEND && this.rule.spare === 'whole';
    for (let triesLeft = 10; triesLeft > 0; triesLeft--) {
      const found = this.#writable();
      if (!found.stat && needsEarlierLines && restoreSpare(this.store, this.relative)) continue;
      const [starting, overtaken] = found.stat ? [0, 'ENOENT'] : [O_CREAT | O_EXCL, 'EEXIST'];
      try {
        return { fd: openSync(found.path, O_RDWR | O_NOFOLLOW | flags | starting, PRIVATE_FILE), found };
      } catch (error) {
        if (codeOf(error) !== overtaken) throw error;
      }
    }
    throw deletedMeanwhile(this.path);
  }
}

const deletedMeanwhile = (path: string): AgentmailError =>
  new AgentmailError(
    'io_error',
    oneLine(`${path} was deleted or replaced as it was being opened`),
    'Nothing was written. Try again.',
  );
