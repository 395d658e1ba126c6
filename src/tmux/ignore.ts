import { readBytesIfPresent } from '../system/files.js';
import { decodeText } from '../text/decode.js';
import { type AddressParts, formatAddress } from './address.js';
import type { Pane } from './snapshot.js';

export type IsIgnored = (pane: Pane) => boolean;

export function readIgnoreEntries(paths: string[]): Set<string> {
  const texts = paths.map((path) => decodeText(readBytesIfPresent(path) ?? Buffer.alloc(0), path));
  const lines = texts.flatMap((text) => text.split(/[\r\n]/)).map((line) => line.trim());
  return new Set(lines.filter((line) => line !== '' && !line.startsWith('#')));
}

/** A pane ignored under one of its addresses is ignored under all. `:window.pane` entries apply in one session, or in every one. */
export function ignoring(entries: Set<string>, where: { session: string | undefined } | 'every'): IsIgnored {
  const isListed = (names: AddressParts, listing: Pane): boolean =>
    entries.has(names.window) ||
    entries.has(formatAddress(names)) ||
    ((where === 'every' || listing.session === where.session) && entries.has(`:${names.window}.${names.index}`));
  return ({ listings }) =>
    listings.some((each) => isListed(each, each) || (each.printed !== undefined && isListed(each.printed, each)));
}
