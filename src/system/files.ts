import {
  closeSync,
  existsSync,
  fchmodSync,
  fsyncSync,
  mkdirSync,
  openSync,
  readdirSync,
  readFileSync,
  realpathSync,
  renameSync,
  type Stats,
  statSync,
  unlinkSync,
  writeSync,
} from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { codeOf } from '../errors.js';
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

export function readIfPresent(path: string): string | undefined {
  return ifPresent(() => readFileSync(path, 'utf8'));
}

export function listFolder(path: string): string[] {
  return ifPresent(() => readdirSync(path)) ?? [];
}

/** True when this call is the one that removed it. */
export function removeFile(path: string): boolean {
  return ifPresent(() => unlinkSync(path) ?? true) ?? false;
}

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
export function replaceFile(path: string, text: string, mode: number = PRIVATE_FILE): void {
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

/** Changes when the file is replaced, even by one that gets its inode. */
export const identify = (stat: Stats): string => `${stat.ino}-${stat.birthtimeMs}`;
