// The mailman's side of the hub. No fault ends it: it connects again for as long as the project is joined.

import { watch } from 'node:fs';
import { setTimeout as wait } from 'node:timers/promises';
import type { Context } from '../agents/context.js';
import { explain } from '../errors.js';
import { openFolder } from '../store/fs/file.js';
import {
  type BridgeState,
  type Membership,
  readBridgeState,
  setKnownHosts,
  writeBridgeState,
} from '../store/records/hub.js';
import { outboxHosts } from '../store/records/outbox.js';
import { memoise } from '../system/caches.js';
import { bestEffort } from '../system/files.js';
import { backOff, SECOND } from '../system/time.js';
import { Connection, type Delivery, hubError } from './connection.js';
import { Intake } from './intake.js';
import type { Link } from './link.js';
import { type Address, type DropCause, type Identity, identityOf, sealPacket } from './packets.js';
import { PresenceExchange } from './presence.js';
import { receiptSender } from './receipts.js';
import { type HubSettings, ownKey, readSettings, trustedHosts, writeSettings } from './secrets.js';
import { Sender } from './sender.js';

const MOST_UNTRUSTED_NAMED = 20;
const LONGEST_REDIAL = 5 * SECOND;

export async function runBridge(
  base: Context,
  membership: Membership,
  log: (line: string) => void,
  stop: AbortSignal,
): Promise<void> {
  const context = { ...base, worksOutside: true };
  const settings = readSettings(context);
  // The project has been moved. Its path is what keeps another from joining under the same name.
  if (settings && settings.store !== context.store.root)
    writeSettings(context, { ...settings, store: context.store.root });
  if (settings) return new Bridge(context, settings, membership, log).run(stop);
  const problem = "this user's folder has no login for this project; run `agentmail hub join` again";
  writeBridgeState(context.store, { pid: process.pid, joined_at: membership.joined_at, connected: false, problem });
  log(`Hub: ${problem}`);
}

class Bridge implements Link {
  readonly context: Context;
  readonly own: Identity;
  readonly #settings: HubSettings;
  readonly #log: (line: string) => void;
  readonly #state: BridgeState & Required<Pick<BridgeState, 'dropped' | 'untrusted'>>;
  readonly #senderTo = memoise((host: string) => new Sender(this, host));
  readonly #intake = new Intake(this, this.#senderTo);
  readonly #presence = new PresenceExchange(this, (body) => this.#announce(body));
  #connection: Connection | undefined;
  #saved = '';
  #queue: Delivery[] = [];
  /** Deliveries and ticks take turns. */
  #work = Promise.resolve();

  constructor(context: Context, settings: HubSettings, { joined_at }: Membership, log: (line: string) => void) {
    [this.context, this.#settings, this.#log] = [context, settings, log];
    this.own = identityOf(settings, ownKey(context));
    this.#state = {
      pid: process.pid,
      joined_at,
      connected: false,
      dropped: readBridgeState(context.store).dropped ?? {},
      untrusted: [],
    };
  }

  isConnected(): boolean {
    return this.#connection !== undefined;
  }

  async send(address: Address & { to: string }, body: Buffer = Buffer.alloc(0)): Promise<void> {
    const connection = this.#connection;
    try {
      if (!connection) throw new Error('it is not connected');
      for (const piece of sealPacket(this.own, address, body, connection.maxPayload))
        await connection.publish(address.to, piece);
    } catch (error) {
      throw hubError(`publish for ${address.to}`, error);
    }
  }

  drop(cause: DropCause, host?: string): void {
    const { dropped, untrusted } = this.#state;
    dropped[cause] = (dropped[cause] ?? 0) + 1;
    if (host && !untrusted.includes(host)) this.#state.untrusted = [...untrusted, host].slice(-MOST_UNTRUSTED_NAMED);
  }

  async run(stop: AbortSignal): Promise<void> {
    setKnownHosts(this.context.store, trustedHosts(this.context));
    const watcher = bestEffort(() =>
      watch(openFolder(this.context.store, 'outbox'), () => this.#pump()).on('error', () => {}),
    );
    await Promise.all([this.#keepConnected(stop), this.#keepTicking(stop)]);
    watcher?.close();
    await this.#work;
    this.#save();
  }

  async #keepConnected(stop: AbortSignal): Promise<void> {
    for (let failures = 0; !stop.aborted; failures++) {
      try {
        const connection = await Connection.open(this.#settings);
        this.#connection = connection;
        const listening = connection.listen(
          (delivery) => this.#onDelivery(delivery),
          (data) => this.#onPresence(data),
          stop,
        );
        this.#report(undefined);
        failures = 0;
        this.#attempt(() => this.#presence.onConnected());
        this.#pump();
        await listening;
        await this.#work;
        this.#presence.sayGoodbye();
      } catch (error) {
        this.#report(hubError('stay connected to the hub', error).message);
      }
      const ended = this.#connection;
      this.#connection = undefined;
      await ended?.close().catch(() => {});
      await wait(backOff(200, failures + 1, LONGEST_REDIAL), undefined, { signal: stop }).catch(() => {});
    }
    this.#state.connected = false;
  }

  async #keepTicking(stop: AbortSignal): Promise<void> {
    const sendReceipts = receiptSender(this.context);
    while (!stop.aborted) {
      for (const host of this.#hosts()) await this.#inTurn(() => this.#senderTo(host).tick());
      await this.#inTurn(sendReceipts);
      if (this.#connection) this.#attempt(() => this.#presence.tick());
      this.#pump();
      this.#save();
      await wait(SECOND, undefined, { signal: stop }).catch(() => {});
    }
  }

  #hosts(): string[] {
    return bestEffort(() => outboxHosts(this.context.store)) ?? [];
  }

  #pump(): void {
    for (const host of this.#connection ? this.#hosts() : []) this.#attempt(() => this.#senderTo(host).pump());
  }

  #onDelivery(delivery: Delivery): void {
    if (this.#queue.push(delivery) > 1) return;
    // After this turn of the event loop, so that all which came together go together.
    setImmediate(() => this.#inTurn(() => this.#intake.handle(this.#queue.splice(0))).then(() => this.#pump()));
  }

  #onPresence(data: Uint8Array): void {
    this.#attempt(() => {
      const piece = this.#intake.open(data);
      if (piece && piece.header.kind !== 'presence') this.drop('misaddressed');
      else if (piece && this.#presence.hear(piece.header.from, piece.bytes))
        this.#senderTo(piece.header.from).onAppeared();
    });
  }

  #announce(body: Buffer): void {
    const connection = this.#connection;
    for (const piece of connection
      ? sealPacket(this.own, { kind: 'presence', nonces: [] }, body, connection.maxPayload)
      : [])
      connection?.announce(piece);
  }

  #inTurn(work: () => unknown): Promise<void> {
    this.#work = this.#work.then(() => this.#attempt(work));
    return this.#work;
  }

  async #attempt(work: () => unknown): Promise<void> {
    try {
      await work();
    } catch (error) {
      this.context.warn(explain(error).message);
    }
  }

  #report(problem: string | undefined): void {
    if (problem === undefined || problem !== this.#state.problem)
      this.#log(`Hub: ${problem ?? `connected as ${this.own.host}`}`);
    Object.assign(this.#state, { connected: problem === undefined, problem });
    this.#save();
  }

  #save(): void {
    const json = JSON.stringify(this.#state);
    if (json !== this.#saved) bestEffort(() => writeBridgeState(this.context.store, this.#state));
    this.#saved = json;
  }
}
