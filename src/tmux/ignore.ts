import { existsSync, readFileSync } from 'node:fs';
import { decodeText } from '../text/decode.js';
import type { Pane } from './snapshot.js';

export type IsIgnored = (pane: Pane) => boolean;

export function readIgnoreEntries(paths: string[]): Set<string> {
  const texts = paths.filter((path) => existsSync(path)).map((path) => decodeText(readFileSync(path), path));
  const lines = texts.flatMap((text) => text.split(/[\r\n]/)).map((line) => line.trim());
  return new Set(lines.filter((line) => line !== '' && !line.startsWith('#')));
}

/** A pane ignored under one of its addresses is ignored under all. `:window.pane` entries apply in `session`. */
export function ignoring(entries: Set<string>, session: string | undefined): IsIgnored {
  return (pane) =>
    entries.has(pane.window) ||
    pane.listings.some(
      (listing) =>
        entries.has(listing.address) ||
        (listing.session === session && entries.has(`:${listing.window}.${listing.index}`)),
    );
}
