import { fstatSync, statSync, writeSync } from 'node:fs';
import { codeOf, explain } from '../errors.js';
import { bestEffort } from '../system/files.js';
import { pause } from '../system/time.js';
import { printable } from '../text/printable.js';

export const STDIN = 0;
export const STDOUT = 1;
export const STDERR = 2;

/** The reader went away, which ends a command quietly. */
export class ClosedPipe extends Error {}

/** Returns only when every byte is out, and throws otherwise, so that the caller knows what was delivered. */
export function write(fd: number, text: string | Buffer): void {
  const bytes = Buffer.from(text);
  for (let done = 0; done < bytes.length; ) {
    try {
      done += writeSync(fd, bytes, done);
    } catch (error) {
      if (codeOf(error) === 'EPIPE' || codeOf(error) === 'ECONNRESET') throw new ClosedPipe();
      if (codeOf(error) !== 'EAGAIN') throw explain(error, 'write the output');
      // A full pipe that someone else made non-blocking.
      pause(2);
    }
  }
}

export function printLine(line: string): void {
  write(STDOUT, `${line}\n`);
}

export interface JsonFlag {
  json?: boolean;
}

/** JSON leaves these control characters as they are, and a terminal would obey them. */
export function toJson(value: unknown): string {
  const escaped = (character: string): string => `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`;
  return JSON.stringify(value).replace(/[\x7f-\x9f\u2028\u2029]/g, escaped);
}

export function printJson(value: unknown): void {
  printLine(toJson(value));
}

/** Prints a result as the flag asks, and returns the exit code for success. */
export function report({ json }: JsonFlag, value: unknown, text: string): number {
  printLine(json ? toJson(value) : text);
  return 0;
}

/** Writes a long listing in batches, so that it takes neither many system calls nor much memory. */
export function writeStream(pieces: Iterable<string>): void {
  let batch = '';
  for (const piece of pieces) {
    batch += piece;
    if (batch.length < 32_768) continue;
    write(STDOUT, batch);
    batch = '';
  }
  write(STDOUT, batch);
}

export function printError(text: string): void {
  bestEffort(() => write(STDERR, `${printable(text)}\n`));
}

export function warn(message: string): void {
  printError(`Warning: ${message}`);
}

export async function isTerminal(fd: number): Promise<boolean> {
  // node:tty is slow to load, and a pipe, a file or /dev/null cannot be a terminal.
  const stat = fstatSync(fd);
  if (!stat.isCharacterDevice() || stat.rdev === statSync('/dev/null').rdev) return false;
  return (await import('node:tty')).isatty(fd);
}

/** Exact when piped. On a terminal, control characters are spelt out and the last line is ended. */
export async function writeMail(fd: number, text: string): Promise<void> {
  write(fd, (await isTerminal(fd)) ? printable(text).replace(/\n?$/, '\n') : text);
}
