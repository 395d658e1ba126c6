// The only code that speaks to NATS.
import {
  AckPolicy,
  type Consumer,
  DiscardPolicy,
  JetStreamApiCodes,
  type JetStreamClient,
  type JsMsg,
  jetstream,
  jetstreamManager,
  RetentionPolicy,
} from '@nats-io/jetstream';
import {
  type Authenticator,
  connect,
  credsAuthenticator,
  type NatsConnection,
  nanos,
  nkeyAuthenticator,
} from '@nats-io/transport-node';
import { AgentmailError } from '../errors.js';
import { HOUR, SECOND } from '../system/time.js';
import { oneLine } from '../text/printable.js';
import type { HubSettings } from './secrets.js';
import { hostNameOf, needsTls } from './urls.js';

/** A piece from the stream. Until it is acknowledged it comes again. */
export interface Delivery {
  data: Uint8Array;
  attempt: number;
  acknowledge(): void;
}

const TIME_LIMIT = 5 * SECOND;
const LEAST_PAYLOAD = 64 * 1024;
/** Whatever the hub drops, its sender still has. */
const KEPT_ON_HUB = 7 * 24 * HOUR;
const STREAM_EXISTS = 10058;

const streamOf = ({ team }: HubSettings): string => `agentmail-${team}`;

function authenticatorFor(credentials: string): Authenticator {
  const seed = credentials.includes('NATS USER JWT') ? undefined : /^SU\w+$/m.exec(credentials)?.[0];
  return seed ? nkeyAuthenticator(Buffer.from(seed)) : credsAuthenticator(Buffer.from(credentials));
}

function dial(settings: HubSettings, url: string): Promise<NatsConnection> {
  const { login, ca, team, host } = settings;
  // Without the option the client would go on in the clear; without `host` it would check an IP's certificate against localhost.
  const tls = { host: hostNameOf(url), ...(ca && { ca }) };
  return connect({
    servers: url,
    name: `agentmail ${team}/${host}`,
    ...(needsTls(settings, url) && { tls }),
    ...(login.token && { token: login.token }),
    ...(login.user && { user: login.user, pass: login.password ?? '' }),
    ...(login.credentials && { authenticator: authenticatorFor(login.credentials) }),
    inboxPrefix: `_INBOX.agentmail.${team}.${host}`,
    // The bridge dials again itself, and only the servers that the user named.
    reconnect: false,
    ignoreClusterUpdates: true,
    timeout: TIME_LIMIT,
    pingInterval: TIME_LIMIT,
  });
}

function hintFor(cause: string): string {
  if (/authoriz|authentic|credentials/i.test(cause))
    return 'Give its login with --token, --user and --password, or --creds.';
  if (/certificate|self.signed|altnames/i.test(cause))
    return "Give the CA's certificate with --ca, and use a name that the server's has.";
  if (/\btls\b/i.test(cause))
    return 'Turn on TLS at the server, use an ssh tunnel to a loopback one, or pass --send-unencrypted.';
  if (/permission/i.test(cause)) return 'Join once with a login that may create streams and consumers.';
  if (/jetstream|responders/i.test(cause)) return 'Start nats-server with --jetstream.';
  return 'Check that nats-server runs there, and can be reached.';
}

export function hubError(doing: string, error: unknown): AgentmailError {
  if (error instanceof AgentmailError) return error;
  const said = oneLine(error instanceof Error ? error.message : String(error));
  // The client's words for what a tunnel does when nothing is behind it.
  const cause = said.includes('undefined error') ? 'it hung up without a greeting' : said;
  return new AgentmailError('hub_unavailable', `cannot ${doing}: ${cause}`, hintFor(cause));
}

export class Connection {
  readonly #nats: NatsConnection;
  readonly #jetstream: JetStreamClient;
  readonly #settings: HubSettings;
  #consumer: Consumer | undefined;

  private constructor(nats: NatsConnection, settings: HubSettings) {
    [this.#nats, this.#settings] = [nats, settings];
    this.#jetstream = jetstream(nats, { timeout: TIME_LIMIT });
  }

  /** Tries each server in turn, and makes the stream and this host's consumer if they are missing. */
  static async open(settings: HubSettings): Promise<Connection> {
    let failure: unknown;
    for (const url of settings.urls) {
      let nats: NatsConnection | undefined;
      try {
        nats = await dial(settings, url);
        const connection = new Connection(nats, settings);
        if (connection.maxPayload < LEAST_PAYLOAD) throw new Error('its max_payload is under 64 KB');
        connection.#consumer = await connection.#findConsumer();
        return connection;
      } catch (error) {
        await nats?.close();
        failure = hubError(`${nats ? 'use' : 'connect to'} ${url}`, error);
      }
    }
    throw failure;
  }

  /** Once it exists, a host needs no right but to that consumer. */
  async #findConsumer(): Promise<Consumer> {
    const { host, team } = this.#settings;
    const stream = streamOf(this.#settings);
    const missing: unknown[] = [JetStreamApiCodes.StreamNotFound, JetStreamApiCodes.ConsumerNotFound];
    const cause = await this.#jetstream.consumers.get(stream, host).catch((error: Error & { code?: number }) => {
      if (!missing.includes(error.code)) throw error;
      return error.code;
    });
    if (typeof cause === 'object') return cause;
    const manager = await jetstreamManager(this.#nats, { checkAPI: false, timeout: TIME_LIMIT });
    const create = (num_replicas: number): Promise<unknown> =>
      manager.streams
        .add({
          name: stream,
          subjects: [`agentmail.${team}.mail.*.*`],
          retention: RetentionPolicy.Workqueue,
          discard: DiscardPolicy.New,
          max_age: nanos(KEPT_ON_HUB),
          num_replicas,
        })
        .catch((error: Error & { code?: number }) => {
          if (error.code === STREAM_EXISTS) return undefined;
          if (num_replicas > 1 && /peers|insufficient/.test(error.message)) return create(1);
          throw error;
        });
    if (cause === JetStreamApiCodes.StreamNotFound) await create(this.#nats.info?.cluster ? 3 : 1);
    await manager.consumers.add(stream, {
      durable_name: host,
      filter_subject: `agentmail.${team}.mail.${host}.*`,
      ack_policy: AckPolicy.Explicit,
      ack_wait: nanos(2 * TIME_LIMIT),
      max_ack_pending: -1,
    });
    return this.#jetstream.consumers.get(stream, host);
  }

  get maxPayload(): number {
    return this.#nats.info?.max_payload ?? 0;
  }

  /** Resolves once the hub has it. */
  async publish(to: string, piece: Uint8Array): Promise<void> {
    await this.#jetstream.publish(`agentmail.${this.#settings.team}.mail.${to}.${this.#settings.host}`, piece);
  }

  /** To whoever is listening now. */
  announce(piece: Uint8Array): void {
    this.#nats.publish(`agentmail.${this.#settings.team}.presence.${this.#settings.host}`, piece);
  }

  /** Rejects when the connection, the stream or the consumer is lost, which it also asks about now and then. */
  async listen(
    onDelivery: (delivery: Delivery) => void,
    onPresence: (data: Uint8Array) => void,
    stop: AbortSignal,
  ): Promise<void> {
    const consumer = this.#consumer as Consumer;
    this.#nats.subscribe(`agentmail.${this.#settings.team}.presence.*`, {
      callback: (error, message) => void (error || onPresence(message.data)),
    });
    const callback = (message: JsMsg): void =>
      onDelivery({
        data: message.data,
        attempt: message.info.deliveryCount,
        acknowledge: () => void (this.#nats.isClosed() || message.ack()),
      });
    // A short life for each request, since one that a failed server had is never answered.
    const messages = await consumer.consume({
      callback,
      max_messages: 200,
      expires: TIME_LIMIT,
      idle_heartbeat: SECOND,
      abort_on_missing_resource: true,
    });
    let timer: NodeJS.Timeout | undefined;
    let onStop = (): void => {};
    try {
      await new Promise<void>((resolve, reject) => {
        onStop = resolve;
        if (stop.aborted) resolve();
        stop.addEventListener('abort', onStop);
        timer = setInterval(() => consumer.info().catch(reject), TIME_LIMIT);
        for (const end of [this.#nats.closed(), messages.closed()])
          end.then((error) => reject(error ?? new Error('it has closed')), reject);
      });
    } finally {
      clearInterval(timer);
      stop.removeEventListener('abort', onStop);
      messages.stop();
    }
  }

  async close(): Promise<void> {
    if (!this.#nats.isClosed())
      await Promise.race([
        this.#nats.flush().catch(() => {}),
        new Promise((resolve) => setTimeout(resolve, SECOND).unref()),
      ]);
    await this.#nats.close();
  }
}
