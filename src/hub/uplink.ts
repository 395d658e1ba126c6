// Gets packets onto the hub piece by piece, over as many connections as it takes. Packets take turns, so a large one
// holds up no other host's.

import type { AgentmailError } from '../errors.js';
import { backOff, SECOND, uptime } from '../system/time.js';
import type { Connection } from './nats/connection.js';
import { hubError } from './nats/errors.js';
import { Throughput } from './throughput.js';

interface Packet {
  to: string;
  /** The pieces that are neither on the hub nor on their way. */
  unsent: Buffer[];
  /** How many the hub does not have yet. */
  missing: number;
  onStored(): void;
}

interface Flight {
  packet: Packet;
  piece: Buffer;
}

/** What a failed server had is never answered. The time runs from the last answer, however long the queue is. */
const MOST_UNANSWERED_SECONDS = 8;
const LONGEST_REST = 5 * SECOND;

export class Uplink {
  /** Why the hub refused the last piece, if it did. */
  refusal: AgentmailError | undefined;
  #connection: Connection | undefined;
  #throughput = new Throughput();
  /** Those with unsent pieces, in the order of their turns. */
  readonly #packets = new Set<Packet>();
  readonly #flights = new Set<Flight>();
  #bytesInFlight = 0;
  #unansweredSeconds = 0;
  #failures = 0;
  #restUntil = 0;

  get packetsWaiting(): number {
    return this.#packets.size;
  }

  /** Resolves once the hub has all of it. */
  send(to: string, pieces: Buffer[]): Promise<void> {
    return new Promise((onStored) => {
      this.#packets.add({ to, unsent: pieces, missing: pieces.length, onStored });
      this.#sendWhatFits();
    });
  }

  /** Undefined while there is none. */
  use(connection: Connection | undefined): void {
    this.#connection = connection;
    this.#restUntil = 0;
    this.refusal = undefined;
    this.#startOver();
  }

  /** Each second. */
  tick(): void {
    if (this.#flights.size > 0 && ++this.#unansweredSeconds >= MOST_UNANSWERED_SECONDS) this.#startOver();
    else this.#sendWhatFits();
  }

  #startOver(): void {
    for (const flight of [...this.#flights].reverse()) this.#takeBack(flight);
    this.#throughput = new Throughput();
    this.#unansweredSeconds = 0;
    this.#sendWhatFits();
  }

  #sendWhatFits(): void {
    const connection = this.#connection;
    if (!connection || uptime() < this.#restUntil) return;
    // A packet that is put back goes to the end, where this loop meets it again.
    for (const packet of this.#packets) {
      const [piece] = packet.unsent;
      if (piece && this.#flights.size > 0 && this.#bytesInFlight + piece.length > this.#throughput.window) return;
      this.#packets.delete(packet);
      packet.unsent.shift();
      if (packet.unsent.length > 0) this.#packets.add(packet);
      if (piece) void this.#publish(connection, { packet, piece });
    }
  }

  async #publish(connection: Connection, flight: Flight): Promise<void> {
    const { packet, piece } = flight;
    this.#flights.add(flight);
    this.#bytesInFlight += piece.length;
    try {
      await connection.publish(packet.to, piece);
    } catch (error) {
      if (!this.#flights.has(flight)) return;
      this.#takeBack(flight);
      this.refusal = hubError(`publish for ${packet.to}`, error);
      this.#restUntil = uptime() + backOff(SECOND / 2, ++this.#failures, LONGEST_REST);
      return;
    }
    if (!this.#land(flight)) return;
    this.#throughput.add(piece.length);
    this.#failures = 0;
    this.refusal = undefined;
    if (--packet.missing === 0) packet.onStored();
    this.#sendWhatFits();
  }

  /** False if it had been taken back. */
  #land(flight: Flight): boolean {
    if (!this.#flights.delete(flight)) return false;
    this.#bytesInFlight -= flight.piece.length;
    this.#unansweredSeconds = 0;
    return true;
  }

  #takeBack(flight: Flight): void {
    this.#land(flight);
    flight.packet.unsent.unshift(flight.piece);
    this.#packets.add(flight.packet);
  }
}
