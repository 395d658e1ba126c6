import { fstatSync, type Stats } from 'node:fs';
import type { Message } from '../../message.js';
import { bestEffort, identify, statIfPresent } from '../../system/files.js';
import { isBlank, type Line, readAt, readOn } from '../../system/lines.js';
import { digest } from '../../text/digest.js';
import { pathIn, type StoreFile } from '../fs/file.js';
import { parseHeader } from './message-line.js';

/*
 * A cache that makes reading independent of history. It only ever says where unread mail is *not*, and read mail
 * stays read, so an old index is still true. That is why any process may save one without a lock.
 */

/** What decides whose a message is, and when its turn comes. */
export type Envelope = Pick<Message, 'to' | 'to_pane' | 'priority'>;

/** Every unread message with this envelope starts between these offsets. */
export interface Queue {
  envelope: Envelope;
  first: number;
  last: number;
  /** The least `last_pane` among them. A pane that cannot inherit with that inherits none. */
  leastLastPane?: number | undefined;
}

export interface UnreadIndex {
  file: string;
  size: number;
  modified: number;
  /** Whole lines up to here are indexed. */
  scanned: number;
  /** The start of the last indexed line, to notice a file that was overwritten. */
  anchor: { offset: number; digest: string };
  queues: Record<string, Queue>;
  /** Damaged lines that no reader has been told about. */
  unreported: number;
}

const ANCHOR_BYTES = 24;

/** Part of the checksum, so that releases whose indexes differ never use each other's. */
const FORMAT = '2';

export function envelopeOf({ to, to_pane, priority }: Message): Envelope {
  return { to, to_pane, priority };
}

export function queueKey({ to, to_pane, priority }: Envelope): string {
  return `${to_pane ?? ''}|${priority ?? ''}|${to}`;
}

function anchorDigest(fd: number, offset: number, scanned: number): string {
  if (scanned === 0) return '';
  const start = readAt(fd, offset, Math.min(ANCHOR_BYTES, scanned - offset));
  return digest(start.toString('latin1') + readAt(fd, scanned - 1, 1).toString('latin1'));
}

/** The saved index, if it is whole and fits the file. */
export function loadIndex(file: StoreFile, fd: number, stat: Stats): UnreadIndex | undefined {
  const [checksum, json] = bestEffort(() => file.read())?.split('\n') ?? [];
  if (json === undefined || digest(FORMAT + json) !== checksum) return undefined;
  const index: UnreadIndex = JSON.parse(json);
  const onlyGrew = stat.size > index.size || (stat.size === index.size && stat.mtimeMs === index.modified);
  const fits =
    index.file === identify(stat) &&
    onlyGrew &&
    index.anchor.digest === anchorDigest(fd, index.anchor.offset, index.scanned);
  return fits ? index : undefined;
}

export function emptyIndex(stat: Stats): UnreadIndex {
  const anchor = { offset: 0, digest: '' };
  return { file: identify(stat), size: 0, modified: 0, scanned: 0, anchor, queues: {}, unreported: 0 };
}

/** Indexes what was appended. Returns a last line that is neither ended nor a message. */
export function catchUp(index: UnreadIndex, fd: number, stat: Stats): Line | undefined {
  let torn: Line | undefined;
  const before = index.scanned;
  for (const line of readOn(fd, index, stat.size)) {
    const message = parseHeader(line.bytes);
    if (message && !message.read_flag) {
      const key = queueKey(message);
      const { last_pane } = message;
      index.queues[key] ??= { envelope: envelopeOf(message), first: line.offset, last: 0, leastLastPane: last_pane };
      const queue = index.queues[key];
      queue.last = line.offset;
      if (last_pane === undefined || last_pane < (queue.leastLastPane ?? 0)) queue.leastLastPane = last_pane;
    } else if (!message && !isBlank(line)) {
      if (line.ended) index.unreported++;
      else torn = line;
    }
    if (line.ended) index.anchor.offset = line.offset;
  }
  if (index.scanned !== before) index.anchor.digest = anchorDigest(fd, index.anchor.offset, index.scanned);
  index.size = stat.size;
  index.modified = stat.mtimeMs;
  return torn;
}

/** Overwritten in place, which is far cheaper than a rename; the checksum catches a mix of two writers. */
export function saveIndex(file: StoreFile, index: UnreadIndex): void {
  const json = JSON.stringify(index);
  // A look at another program's store adds nothing to it.
  if (statIfPresent(pathIn(file.store, 'index')))
    bestEffort(() => file.overwrite(`${digest(FORMAT + json)}\n${json}\n`));
}

/** Before in-place edits of ours, which would otherwise look like someone else's and void the index. Call the result after. */
export function beginIndexedEdit(file: StoreFile, fd: number): () => void {
  const index = loadIndex(file, fd, fstatSync(fd));
  return () => index && saveIndex(file, { ...index, modified: fstatSync(fd).mtimeMs });
}
