// The mailman's side of the hub. No fault ends it: it connects again for as long as the project is joined.

import { setTimeout as wait } from 'node:timers/promises';
import type { Context } from '../agents/context.js';
import { AgentmailError, explain } from '../errors.js';
import type { Turn } from '../mailman/job.js';
import { type StoreWatcher, watchStore } from '../store/changes.js';
import { pathIn } from '../store/fs/file.js';
import { readOrSkip } from '../store/fs/skip.js';
import {
  type BridgeState,
  type Membership,
  readBridgeState,
  setKnownHosts,
  writeBridgeState,
} from '../store/records/hub.js';
import { heldHosts, outboxHosts } from '../store/records/outbox.js';
import { memoise } from '../system/caches.js';
import { bestEffort } from '../system/files.js';
import { backOff, SECOND, uptime } from '../system/time.js';
import { Intake } from './intake.js';
import type { Link } from './link.js';
import { Connection } from './nats/connection.js';
import { hubError } from './nats/errors.js';
import { type Address, type DropCause, type Identity, identityOf, MOST_ENTRIES, sealPacket } from './packets.js';
import { PresenceExchange } from './presence.js';
import { ReceiptSender } from './receipts.js';
import { Receiver } from './receiver.js';
import { type HubSettings, ownKey, readSettings, trustedHosts, writeSettings } from './secrets.js';
import { Sender } from './sender.js';
import { Uplink } from './uplink.js';

const MOST_UNTRUSTED_NAMED = 20;
const MOST_ANSWERS_WAITING = 1000;
const LONGEST_REDIAL = 5 * SECOND;

export class Bridge implements Link {
  readonly context: Context;
  readonly own: Identity;
  readonly joinedAt: number;
  readonly step: Turn['step'];
  readonly #log: Turn['log'];
  readonly #state: BridgeState & Required<Pick<BridgeState, 'dropped' | 'untrusted'>>;
  readonly #senderTo = memoise((host: string) => new Sender(this, host));
  readonly #receivers = new Map<string, Receiver>();
  readonly #intake = new Intake(this, this.#senderTo, (host) => this.#receiverOf(host));
  readonly #presence = new PresenceExchange(this, (body) => this.#announce(body));
  readonly #uplink = new Uplink();
  readonly #receipts: ReceiptSender;
  readonly #stopping = new AbortController();
  readonly #watcher: StoreWatcher;
  readonly #connecting: Promise<void>;
  #connection: Connection | undefined;
  #tries = 0;
  #tickedAt = 0;
  #saved = '';

  static start(turn: Turn, membership: Membership): Bridge {
    const context = { ...turn.context, worksOutside: true };
    const settings = readSettings(context);
    if (!settings) {
      const problem = "this user's folder has no login for this project; run `agentmail hub join` again";
      writeBridgeState(context.store, { pid: process.pid, joined_at: membership.joined_at, connected: false, problem });
      throw new AgentmailError('not_joined', problem);
    }
    // The project has been moved. Its path is what keeps another from joining under the same name.
    if (settings.store !== context.store.root) writeSettings(context, { ...settings, store: context.store.root });
    return new Bridge({ ...turn, context }, settings, membership);
  }

  private constructor({ context, step, log }: Turn, settings: HubSettings, { joined_at }: Membership) {
    const { store } = context;
    this.context = context;
    this.step = step;
    this.#log = log;
    this.joinedAt = joined_at;
    this.own = identityOf(settings, ownKey(context));
    this.#receipts = new ReceiptSender(this);
    const dropped = bestEffort(() => readBridgeState(store).dropped) ?? {};
    this.#state = { pid: process.pid, joined_at, connected: false, dropped, untrusted: [] };
    step(pathIn(store, 'hosts'), () => setKnownHosts(store, trustedHosts(context)));
    this.#watcher = watchStore(store, (change) => {
      if (change.kind === 'outbox') this.#sendOutboxes();
      else if (change.kind === 'mailbox') this.#receipts.noteChange(change.name);
    });
    // Without a watcher, the ticks and the sweeps find the same a little later.
    this.#watcher.ready.then(
      () => this.#receipts.sweepSoon(),
      () => {},
    );
    this.#connecting = this.#keepConnected(settings);
  }

  /** About once a second, and sooner after a fault. */
  tick(): void {
    const { store } = this.context;
    if (uptime() - this.#tickedAt > SECOND / 2) {
      this.#tickedAt = uptime();
      this.#uplink.tick();
    }
    this.#sendOutboxes();
    for (const host of readOrSkip(store, pathIn(store, 'hub'), () => heldHosts(store)) ?? []) this.#receiverOf(host);
    for (const receiver of this.#receivers.values()) receiver.tick();
    this.#receipts.tick();
    if (this.#connection) this.#presence.tick(this.#intake.isReceiving());
    this.#save();
  }

  async stop(): Promise<void> {
    this.#stopping.abort();
    this.#watcher.close();
    await this.#connecting;
    await Promise.all([...this.#receivers.values()].map((receiver) => receiver.stop()));
  }

  connectionNumber(): number | undefined {
    return this.#connection && this.#tries;
  }

  send(address: Address & { to: string }, body: Buffer): Promise<void> {
    return this.#uplink.send(address.to, [...sealPacket(this.own, address, body)]);
  }

  answer(address: Address & { to: string }): void {
    const { nonces } = address;
    for (let at = 0; at < nonces.length && this.#uplink.packetsWaiting < MOST_ANSWERS_WAITING; at += MOST_ENTRIES)
      void this.send({ ...address, nonces: nonces.slice(at, at + MOST_ENTRIES) }, Buffer.alloc(0));
  }

  drop(cause: DropCause, host?: string): void {
    const { dropped, untrusted } = this.#state;
    dropped[cause] = (dropped[cause] ?? 0) + 1;
    if (host && !untrusted.includes(host)) this.#state.untrusted = [...untrusted, host].slice(-MOST_UNTRUSTED_NAMED);
  }

  #receiverOf(host: string): Receiver {
    const receiver = this.#receivers.get(host) ?? new Receiver(this, host);
    this.#receivers.set(host, receiver);
    return receiver;
  }

  async #keepConnected(settings: HubSettings): Promise<void> {
    const { signal } = this.#stopping;
    // A server that has just failed is tried last.
    for (let failures = 0; !signal.aborted; this.#tries++) {
      try {
        this.#connection = await Connection.open(settings, this.#tries, signal);
        failures = 0;
        await this.#serve(this.#connection);
      } catch (error) {
        if (!signal.aborted)
          this.#report(this.#connection ? hubError('stay connected to the hub', error) : explain(error));
      }
      const ended = this.#connection;
      this.#connection = undefined;
      this.#uplink.use(undefined);
      await ended?.close().catch(() => {});
      await wait(backOff(200, ++failures, LONGEST_REDIAL), undefined, { signal }).catch(() => {});
    }
    this.#state.connected = false;
    this.#save();
  }

  async #serve(connection: Connection): Promise<void> {
    const listening = connection.listen(
      {
        onDelivery: (delivery) => this.#intake.take(delivery),
        onPresence: (data) => this.#onPresence(data),
        onReplicas: (replicas) => Object.assign(this.#state, { replicas }),
      },
      this.#stopping.signal,
    );
    this.#uplink.use(connection);
    this.#report(undefined);
    this.#presence.onConnected();
    this.tick();
    await listening;
    this.#presence.sayGoodbye();
  }

  #sendOutboxes(): void {
    const { store } = this.context;
    for (const host of readOrSkip(store, pathIn(store, 'outbox'), () => outboxHosts(store)) ?? [])
      this.#senderTo(host).work();
  }

  #onPresence(data: Uint8Array): void {
    const piece = this.#intake.open(data);
    if (!piece) return;
    const { kind, from } = piece.header;
    if (kind === 'presence') this.#presence.hear(from, piece.bytes, this.#senderTo(from));
    else this.drop('misaddressed');
  }

  /** In one piece, whatever its size. */
  #announce(body: Buffer): void {
    for (const piece of sealPacket(this.own, { kind: 'presence', nonces: [] }, body, body.length))
      this.#connection?.announce(piece);
  }

  #report(error: AgentmailError | undefined): void {
    const problem = error?.message;
    if (problem === undefined || problem !== this.#state.problem)
      this.#log(`Hub: ${problem ?? `connected as ${this.own.host}`}`);
    Object.assign(this.#state, { connected: problem === undefined, problem, hint: error?.hint });
    this.#save();
  }

  #save(): void {
    const { refusal } = this.#uplink;
    if (refusal && refusal.message !== this.#state.refusal) this.#log(`Hub: ${refusal.message}`);
    this.#state.refusal = refusal?.message;
    if (this.#state.connected) this.#state.hint = refusal?.hint;
    const json = JSON.stringify(this.#state);
    if (json === this.#saved) return;
    this.step(pathIn(this.context.store, 'bridge.json'), () => {
      writeBridgeState(this.context.store, this.#state);
      this.#saved = json;
    });
  }
}
