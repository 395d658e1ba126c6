import {
  closeSync,
  existsSync,
  fsyncSync,
  openSync,
  readdirSync,
  readFileSync,
  realpathSync,
  renameSync,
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
  const fd = openSync(path, flags, PRIVATE_FILE);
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

/** Readers see the old text or the new. Without `sync`, a power cut can leave either, or none. */
export function replaceFile(path: string, text: string, { sync = false } = {}): void {
  const draft = `${path}.${process.pid}.new`;
  withFile(draft, 'w', (fd) => {
    writeAll(fd, Buffer.from(text));
    if (sync) fsyncSync(fd);
  });
  renameSync(draft, path);
  if (sync) syncFolder(dirname(path));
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
