// One connection to NATS. Only this folder speaks it.

import { type ConsumerInfo, type JetStreamManager, jetstreamManager } from '@nats-io/jetstream';
import {
  type Authenticator,
  credsAuthenticator,
  errors,
  type NatsConnection,
  NatsConnectionImpl,
  nkeyAuthenticator,
  setTransportFactory,
} from '@nats-io/transport-node';
import { AgentmailError } from '../../errors.js';
import type { Replicas } from '../../store/records/hub.js';
import { MINUTE, SECOND, withTimeLimit } from '../../system/time.js';
import { plural } from '../../text/printable.js';
import type { HubSettings } from '../secrets.js';
import { hubError, isApiError } from './errors.js';
import { type Delivery, Puller } from './puller.js';
import { clientCertificateError, openSocket } from './socket.js';
import { findConsumer, replicasOf, setReplicas, streamOf } from './stream.js';
import { SocketTransport } from './transport.js';

export interface Listener {
  onDelivery(delivery: Delivery): void;
  onPresence(data: Uint8Array): void;
  onReplicas(replicas: Replicas): void;
}

const TIME_LIMIT = 5 * SECOND;
const LEAST_PAYLOAD = 64 * 1024;
/** An answer queues behind the data on a slow link, so only a link that carries nothing at all is given up. */
const MOST_SILENT_SECONDS = 10;
const CHECK_EVERY_SECONDS = 5;
/** More than this in a second is a piece on its way, and not just answers. */
const BUSY_BYTES = 4096;

const inboxPrefixOf = ({ team, host }: HubSettings): string => `_INBOX.agentmail.${team}.${host}`;

const lost = (cause: string): AgentmailError =>
  new AgentmailError('hub_unavailable', cause, 'Check the network, and any tunnel on the way.');

function authenticatorFor(credentials: string): Authenticator {
  const seed = credentials.includes('NATS USER JWT') ? undefined : /^SU\w+$/m.exec(credentials)?.[0];
  return seed ? nkeyAuthenticator(Buffer.from(seed)) : credsAuthenticator(Buffer.from(credentials));
}

async function logIn(settings: HubSettings, transport: SocketTransport): Promise<NatsConnection> {
  const { login, team, host } = settings;
  setTransportFactory({ factory: () => transport });
  try {
    return await NatsConnectionImpl.connect({
      name: `agentmail ${team}/${host}`,
      ...(login.token && { token: login.token }),
      ...(login.user && { user: login.user, pass: login.password ?? '' }),
      ...(login.credentials && { authenticator: authenticatorFor(login.credentials) }),
      inboxPrefix: inboxPrefixOf(settings),
      // The bridge dials again itself, and only the servers that the user named.
      reconnect: false,
      ignoreClusterUpdates: true,
      timeout: TIME_LIMIT,
    });
  } catch (error) {
    if (error instanceof errors.TimeoutError) throw lost(`it has not answered the login in ${TIME_LIMIT / SECOND} s`);
    const hasHungUp = transport.isEncrypted() && transport.hasServerHungUp && transport.bytesHeard === 0;
    throw hasHungUp && settings.cert ? clientCertificateError(settings) : error;
  }
}

export class Connection {
  readonly #nats: NatsConnection;
  readonly #transport: SocketTransport;
  readonly #manager: JetStreamManager;
  /** As it was on connecting. */
  readonly #consumer: ConsumerInfo;
  readonly #settings: HubSettings;

  private constructor(
    transport: SocketTransport,
    nats: NatsConnection,
    manager: JetStreamManager,
    consumer: ConsumerInfo,
    settings: HubSettings,
  ) {
    this.#transport = transport;
    this.#nats = nats;
    this.#manager = manager;
    this.#consumer = consumer;
    this.#settings = settings;
  }

  /** Tries each server in turn, from the one at `first`, and makes the stream and this host's consumer if they are missing. */
  static async open(settings: HubSettings, first = 0, stop?: AbortSignal): Promise<Connection> {
    const { urls } = settings;
    const start = first % urls.length;
    let failure: AgentmailError | undefined;
    for (const url of [...urls.slice(start), ...urls.slice(0, start)]) {
      let transport: SocketTransport | undefined;
      let nats: NatsConnection | undefined;
      const abandon = (): void => transport?.discard();
      stop?.addEventListener('abort', abandon);
      try {
        transport = new SocketTransport(await openSocket(settings, url, stop));
        nats = await logIn(settings, transport);
        if ((nats.info?.max_payload ?? 0) < LEAST_PAYLOAD)
          throw new AgentmailError('hub_unavailable', 'its max_payload is under 64 KB', 'Raise it.');
        const manager = await jetstreamManager(nats, { checkAPI: false, timeout: TIME_LIMIT });
        return new Connection(transport, nats, manager, await findConsumer(manager, settings), settings);
      } catch (error) {
        // A server that answered has more to say than one that is down.
        if (nats || !failure) failure = hubError(`${nats ? 'use' : 'connect to'} ${url}`, error);
        await nats?.close();
        abandon();
      } finally {
        stop?.removeEventListener('abort', abandon);
      }
    }
    throw failure;
  }

  async setReplicas(count: number): Promise<void> {
    try {
      await setReplicas(this.#manager, this.#settings, count);
    } catch (error) {
      throw hubError(`give the stream ${plural(count, 'replica')}`, error);
    }
  }

  async #replicas(): Promise<Replicas> {
    const settings = this.#settings;
    const servers = Math.max(settings.urls.length, this.#nats.info?.connect_urls?.length ?? 0);
    return replicasOf(await this.#manager.consumers.info(streamOf(settings), settings.host), settings, servers);
  }

  /** Resolves once the hub has it. Its caller decides how long to wait. */
  async publish(to: string, piece: Uint8Array): Promise<void> {
    const { team, host } = this.#settings;
    await this.#manager.jetstream().publish(`agentmail.${team}.mail.${to}.${host}`, piece, { timeout: 2 * MINUTE });
  }

  /** To whoever is listening now. */
  announce(piece: Uint8Array): void {
    const { team, host } = this.#settings;
    if (!this.#nats.isClosed()) this.#nats.publish(`agentmail.${team}.presence.${host}`, piece);
  }

  /** Rejects when the connection, the stream or the consumer is lost. */
  async listen({ onDelivery, onPresence, onReplicas }: Listener, stop: AbortSignal): Promise<void> {
    const settings = this.#settings;
    const puller = new Puller(this.#nats, {
      stream: streamOf(settings),
      name: settings.host,
      inboxPrefix: inboxPrefixOf(settings),
    });
    let timer: NodeJS.Timeout | undefined;
    let onStop = (): void => {};
    try {
      await new Promise<void>((resolve, reject) => {
        onStop = resolve;
        if (stop.aborted) resolve();
        stop.addEventListener('abort', onStop);
        this.#nats.subscribe(`agentmail.${settings.team}.presence.*`, {
          callback: (error, message) => void (error || onPresence(message.data)),
        });
        puller.reclaim(this.#consumer);
        puller.start(onDelivery, reject);
        const check = (): void =>
          void this.#replicas().then(onReplicas, (error: unknown) => isApiError(error, 'missing') && reject(error));
        check();
        timer = this.#watchEachSecond(puller, check, reject);
        this.#nats.closed().then((error) => reject(error ?? lost('it has closed')), reject);
      });
    } finally {
      clearInterval(timer);
      stop.removeEventListener('abort', onStop);
    }
  }

  /** It counts its own turns, so that time for which this process was blocked or asleep does not count as silence. */
  #watchEachSecond(puller: Puller, check: () => void, onLost: (error: Error) => void): NodeJS.Timeout {
    let seconds = 0;
    let silentSeconds = 0;
    let bytesHeard = this.#transport.bytesHeard;
    return setInterval(() => {
      const news = this.#transport.bytesHeard - bytesHeard;
      bytesHeard += news;
      silentSeconds = news > 0 ? 0 : silentSeconds + 1;
      if (silentSeconds >= MOST_SILENT_SECONDS) onLost(lost(`nothing has come for ${MOST_SILENT_SECONDS} s`));
      if (!puller.tick(news > BUSY_BYTES)) onLost(new Error('its consumer does not answer'));
      if (++seconds % CHECK_EVERY_SECONDS === 0) check();
    }, SECOND);
  }

  async close(): Promise<void> {
    if (!this.#nats.isClosed()) await withTimeLimit(this.#nats.flush(), SECOND, () => new Error()).catch(() => {});
    await this.#nats.close();
  }
}
