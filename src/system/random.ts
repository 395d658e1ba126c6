import { readSync } from 'node:fs';
import { digest } from '../text/digest.js';
import { withFile } from './files.js';

const ALPHABET = 'ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789';
const ID_LENGTH = 8;
/** Bytes from here up would favour the first letters. */
const UNBIASED_BELOW = 256 - (256 % ALPHABET.length);

/** Reads the kernel's generator directly, which is far cheaper than loading node:crypto. */
export function randomId(): string {
  const bytes = new Uint8Array(4 * ID_LENGTH);
  withFile('/dev/urandom', 'r', (fd) => readSync(fd, bytes));
  const letters = [...bytes].filter((byte) => byte < UNBIASED_BELOW).map((byte) => ALPHABET[byte % ALPHABET.length]);
  return letters.slice(0, ID_LENGTH).join('');
}

/** An id of the same form that follows from a text. */
export function idFrom(text: string): string {
  return [...Buffer.from(digest(text), 'hex')].map((byte) => ALPHABET[byte % ALPHABET.length]).join('');
}
