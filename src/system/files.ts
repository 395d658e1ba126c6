import {
  accessSync,
  closeSync,
  constants,
  existsSync,
  fchmodSync,
  fsyncSync,
  lstatSync,
  mkdirSync,
  openSync,
  readdirSync,
  readFileSync,
  realpathSync,
  renameSync,
  rmdirSync,
  type Stats,
  statSync,
  unlinkSync,
  writeSync,
} from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { AgentmailError, codeOf } from '../errors.js';
import { type JsonObject, parseObject } from '../text/json.js';

export const PRIVATE_FILE = 0o600;
export const PRIVATE_FOLDER = 0o700;

/** Runs a file operation for which "not there" is an answer. */
export function ifPresent<T>(operation: () => T): T | undefined {
  try {
    return operation();
  } catch (error) {
    if (codeOf(error) === 'ENOENT') return undefined;
    throw error;
  }
}

/** For work whose failure changes no result, such as saving a cache. */
export function bestEffort<T>(operation: () => T): T | undefined {
  try {
    return operation();
  } catch {
    return undefined;
  }
}

/** Of a link itself, not of what it leads to. */
export function statIfPresent(path: string): Stats | undefined {
  try {
    return lstatSync(path, { throwIfNoEntry: false });
  } catch (error) {
    if (codeOf(error) === 'ENOTDIR' || codeOf(error) === 'ELOOP' || codeOf(error) === 'ENAMETOOLONG') return undefined;
    throw error;
  }
}

/** Only a plain file: a link to a pipe or a device could be read for ever. */
export function readBytesIfPresent(path: string): Buffer | undefined {
  const stat = statSync(path, { throwIfNoEntry: false });
  if (stat && !stat.isFile())
    throw new AgentmailError('io_error', `cannot read ${path}: it is no plain file`, 'Move it away.');
  return stat && ifPresent(() => readFileSync(path));
}

export function readIfPresent(path: string, encoding: BufferEncoding = 'utf8'): string | undefined {
  return readBytesIfPresent(path)?.toString(encoding);
}

export const isWritable = (path: string): boolean =>
  bestEffort(() => accessSync(path, constants.W_OK) ?? true) ?? false;

export function listFolder(path: string): string[] {
  return ifPresent(() => readdirSync(path)) ?? [];
}

/** True when this call is the one that removed it. */
export function removeFile(path: string): boolean {
  return ifPresent(() => unlinkSync(path) ?? true) ?? false;
}

/** True when it was an empty folder. */
export const removeIfEmpty = (folder: string): boolean => bestEffort(() => rmdirSync(folder) ?? true) ?? false;

export function withFile<T>(path: string, flags: string | number, use: (fd: number) => T): T {
  return withOpen(openSync(path, flags, PRIVATE_FILE), use);
}

/** Closes the descriptor afterwards. */
export function withOpen<T>(fd: number, use: (fd: number) => T): T {
  try {
    return use(fd);
  } finally {
    closeSync(fd);
  }
}

export function writeAll(fd: number, bytes: Uint8Array): void {
  for (let done = 0; done < bytes.length; ) done += writeSync(fd, bytes, done);
}

/** A new or renamed file only survives a power cut once its folder is synced. */
export function syncFolder(path: string): void {
  withFile(path, 'r', fsyncSync);
}

/** Readers see the old text or the new, also after a power cut. Its folder is made if need be, private if the file is. */
export function replaceFile(path: string, text: string | Buffer, mode: number = PRIVATE_FILE): void {
  mkdirSync(dirname(path), { recursive: true, mode: mode === PRIVATE_FILE ? PRIVATE_FOLDER : undefined });
  const draft = `${path}.${Math.random().toString(36).slice(2)}.new`;
  try {
    withFile(draft, 'wx', (fd) => {
      writeAll(fd, Buffer.from(text));
      fchmodSync(fd, mode);
      fsyncSync(fd);
    });
    renameSync(draft, path);
    syncFolder(dirname(path));
  } finally {
    removeFile(draft);
  }
}

export function homeFolder(env: NodeJS.ProcessEnv): string {
  return env.HOME || process.getBuiltinModule('node:os').homedir();
}

/** Another program's file: whatever is wrong with it, it has no fields. */
export function readJsonFile(path: string): JsonObject {
  return parseObject(bestEffort(() => readIfPresent(path)) ?? '') ?? {};
}

/** One file must have one path, however it was reached and whether or not it exists yet. */
export function canonicalPath(path: string): string {
  if (dirname(path) === path) return path;
  const real = existsSync(path) ? bestEffort(() => realpathSync.native(path)) : undefined;
  return real ?? join(canonicalPath(dirname(path)), basename(path));
}

/** The same for each of a file's names. Undefined when there is no such file. */
export function fileIdentity(path: string): string | undefined {
  const stat = statSync(path, { throwIfNoEntry: false });
  return stat && `${stat.dev}-${stat.ino}`;
}

/** Whether both paths exist and lead to one file, through whatever links. */
export function isSameFile(one: string, other: string): boolean {
  const identity = bestEffort(() => fileIdentity(one));
  return identity !== undefined && identity === bestEffort(() => fileIdentity(other));
}

/** Changes when the file is replaced, even by one that gets its inode. */
export const identify = (stat: Stats): string => `${stat.ino}-${stat.birthtimeMs}`;

export const isWithin = (path: string, folder: string): boolean => path.startsWith(`${folder}/`);
