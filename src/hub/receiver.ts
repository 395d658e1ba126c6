// Takes in one trusted host's entries: once each, in order, and confirmed only when they are on disk.
import { z } from 'zod';
import { MESSAGE_LIMIT_BYTES } from '../mail/send.js';
import { PRIORITIES } from '../message.js';
import { Arrivals } from '../store/records/arrivals.js';
import type { OutboxEntry } from '../store/records/outbox.js';
import { MINUTE } from '../system/time.js';
import { parseObject } from '../text/json.js';
import { oneLine } from '../text/printable.js';
import { deliverEntries, deliveredSince } from './deliver.js';
import type { Link } from './link.js';
import { MOST_ENTRIES, nonce } from './packets.js';
import { markCopiesRead } from './receipts.js';

const id = z.string().regex(/^[A-Za-z0-9]{1,32}$/);
/** A read mark has room for a year of four digits. */
const time = z.number().min(0).max(Date.UTC(9999, 0));
const key = z.string().regex(/^(\d{1,20}-\d{1,20}%\d{1,10}|@[^/\s\p{Cc}]{1,128})$/u);
const end = z.object({ address: z.string().max(20_000), key: key.optional(), last_pane: z.int().optional() });

const opening = z.object({ after: nonce.optional(), oldest: time });
const entry = z.object({
  nonce,
  at: time,
  read: z.array(z.tuple([id, time])).optional(),
  mail: z
    .object({
      id,
      from: end.extend({ key, address: end.shape.address.transform(oneLine) }),
      to: end,
      priority: z.enum(PRIORITIES).optional(),
      reply_to: id.optional(),
      thread: id.optional(),
      awaits_reply: z.boolean().optional(),
      returned: z.boolean().optional(),
      text: z.string().min(1),
    })
    .optional(),
});

export class Receiver {
  readonly #link: Link;
  readonly #host: string;
  readonly #arrivals: Arrivals;
  /** Undefined while nothing is known of what the last attempt got done. */
  #delivered: Set<string> | undefined;
  #taken = new Map<string, OutboxEntry>();
  #toConfirm = new Set<string>();
  #oldest = Infinity;

  constructor(link: Link, host: string) {
    [this.#link, this.#host, this.#arrivals] = [link, host, new Arrivals(link.context.store, host)];
  }

  hasArrived = (each: string): boolean => this.#arrivals.has(each);

  /** Holds a packet's entries for `commit`. False when an earlier packet must come first. */
  take(body: Buffer): boolean {
    const [first, ...lines] = body
      .toString()
      .trimEnd()
      .split('\n', MOST_ENTRIES + 1)
      .map(parseObject);
    const [{ data: start }, { data: entries }] = [opening.safeParse(first), z.array(entry).safeParse(lines)];
    const isTooLarge = entries?.some(({ mail }) => mail && Buffer.byteLength(mail.text) > MESSAGE_LIMIT_BYTES);
    if (!start || !entries || isTooLarge) {
      this.#link.drop(isTooLarge ? 'oversized' : 'malformed');
      return true;
    }
    const isKnown = (each: string): boolean => this.#arrivals.has(each) || this.#taken.has(each);
    if (start.after !== undefined && !isKnown(start.after)) return false;
    this.#oldest = Math.min(this.#oldest, start.oldest);
    for (const each of entries) {
      if (isKnown(each.nonce) || this.#arrivals.isTooOld(each)) this.#link.drop('replayed');
      else this.#taken.set(each.nonce, each);
      if (isKnown(each.nonce)) this.#toConfirm.add(each.nonce);
    }
    return true;
  }

  /** Delivers what was taken, and returns the nonces to confirm. If it throws, they will all come again. */
  async commit(): Promise<string[]> {
    const { context, own } = this.#link;
    const [entries, nonces, oldest] = [[...this.#taken.values()], [...this.#toConfirm], this.#oldest];
    [this.#taken, this.#toConfirm, this.#oldest] = [new Map(), new Set(), Infinity];
    if (entries.length === 0) return nonces;
    const delivered = this.#delivered ?? deliveredSince(context.store, this.#host, this.#arrivals.recordedAt - MINUTE);
    this.#delivered = undefined;
    await deliverEntries(context, { host: this.#host, ownHost: own.host }, entries, delivered);
    await markCopiesRead(context.store, this.#host, new Map(entries.flatMap(({ read = [] }) => read)));
    this.#arrivals.record(entries);
    this.#delivered = delivered;
    await this.#arrivals.forgetBefore(oldest);
    return nonces;
  }
}
