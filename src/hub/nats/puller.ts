// Asks the hub for as many bytes at a time as the link has lately carried. A piece that queued on a slow link for
// longer than the hub waits for its acknowledgement would be sent again, and again.

import type { ConsumerInfo } from '@nats-io/jetstream';
import { createInbox, type Msg, type NatsConnection, nanos } from '@nats-io/transport-node';
import { SECOND } from '../../system/time.js';
import { Throughput } from '../throughput.js';

/** A piece from the stream. Until it is acknowledged it comes again. */
export interface Delivery {
  data: Uint8Array;
  attempt: number;
  /** The hub has more for this host. */
  hasMore: boolean;
  acknowledge(): void;
}

const MOST_PIECES = 200;
/** Short, since a request that a failed server had is never answered. */
const REQUEST_SECONDS = 5;
const MOST_UNANSWERED = 3;
const MOST_RECLAIMED = 64;

export class Puller {
  readonly #nats: NatsConnection;
  readonly #consumer: string;
  readonly #inbox: string;
  readonly #throughput = new Throughput();
  /** What is left of the request that is out. */
  #request = { serial: 0, pieces: 0, bytes: 0, hasBrought: false };
  #quietSeconds = 0;
  #unanswered = 0;

  constructor(nats: NatsConnection, consumer: { stream: string; name: string; inboxPrefix: string }) {
    this.#nats = nats;
    this.#consumer = `${consumer.stream}.${consumer.name}`;
    this.#inbox = createInbox(consumer.inboxPrefix);
  }

  /** What the last connection was sent and did not acknowledge would otherwise come again only after 10 s. */
  reclaim({ num_ack_pending, ack_floor, delivered }: ConsumerInfo): void {
    const first = Math.max(ack_floor.stream_seq, delivered.stream_seq - MOST_RECLAIMED) + 1;
    for (let sequence = first; num_ack_pending > 0 && sequence <= delivered.stream_seq; sequence++)
      this.#nats.publish(`$JS.ACK.${this.#consumer}.1.${sequence}.${delivered.consumer_seq}.0.0`, '-NAK');
  }

  start(onDelivery: (delivery: Delivery) => void, onLost: (error: Error) => void): void {
    this.#nats.subscribe(`${this.#inbox}.*`, {
      callback: (error, message) => {
        if (error) return onLost(error);
        this.#quietSeconds = 0;
        this.#unanswered = 0;
        if (message.reply) this.#take(message, onDelivery);
        else if (message.subject === `${this.#inbox}.${this.#request.serial}`) this.#onEnd(message, onLost);
      },
    });
    this.#ask();
  }

  /** Each second. False when the consumer has stopped answering. */
  tick(isLinkBusy: boolean): boolean {
    if (!isLinkBusy && ++this.#quietSeconds > REQUEST_SECONDS + 2) {
      this.#unanswered++;
      this.#ask();
    }
    return this.#unanswered < MOST_UNANSWERED;
  }

  #take(message: Msg, onDelivery: (delivery: Delivery) => void): void {
    const { data, subject, reply = '' } = message;
    const request = this.#request;
    // The subject ends in the count of deliveries, two sequence numbers, a time and the count of those to come.
    const [attempt, , , , pending] = reply
      .split('.')
      .slice(reply.split('.').length > 9 ? 6 : 4)
      .map(Number);
    const acknowledge = (): void => void (this.#nats.isClosed() || this.#nats.publish(reply));
    this.#throughput.add(data.length);
    onDelivery({ data, attempt: attempt ?? 1, hasMore: Boolean(pending), acknowledge });
    request.hasBrought = true;
    request.bytes -= data.length + subject.length + reply.length;
    if (--request.pieces === 0 || request.bytes <= 0) this.#ask();
  }

  /** A request ends with 408 when its time is up, and with 409 when the next piece does not fit or its server changes. */
  #onEnd({ headers }: Msg, onLost: (error: Error) => void): void {
    const { code, description = '' } = headers ?? {};
    const isTooLarge = code === 409 && description.includes('MaxBytes');
    if (code === 408 || isTooLarge) this.#ask({ anySize: isTooLarge && !this.#request.hasBrought });
    else onLost(new Error(`its consumer has gone (${code} ${description})`));
  }

  #ask({ anySize = false } = {}): void {
    const limits = anySize ? { batch: 1 } : { batch: MOST_PIECES, max_bytes: this.#throughput.window };
    const serial = this.#request.serial + 1;
    this.#request = { serial, pieces: limits.batch, bytes: limits.max_bytes ?? Infinity, hasBrought: false };
    this.#quietSeconds = 0;
    const request = JSON.stringify({ ...limits, expires: nanos(REQUEST_SECONDS * SECOND) });
    if (!this.#nats.isClosed())
      this.#nats.publish(`$JS.API.CONSUMER.MSG.NEXT.${this.#consumer}`, request, { reply: `${this.#inbox}.${serial}` });
  }
}
