// Opens a socket to a server, up to its greeting and with TLS. The client library's own would stay open when a server
// says nothing, and cannot tell why a connection failed.

import { isIP, connect as openTcp, type Socket } from 'node:net';
import { type ConnectionOptions, connect as openTls } from 'node:tls';
import { AgentmailError, codeOf } from '../../errors.js';
import { SECOND, withTimeLimit } from '../../system/time.js';
import { type JsonObject, parseObject } from '../../text/json.js';
import type { HubSettings } from '../secrets.js';
import { hostNameOf, needsTls } from '../urls.js';

export interface GreetedSocket {
  socket: Socket;
  /** What the server has sent so far. */
  greeting: Buffer;
}

const TIME_LIMIT = 5 * SECOND;
/** A server that expects TLS before anything else is silent until it gets it. */
const TRY_TLS_FIRST_AFTER = SECOND;
const LONGEST_GREETING = 1024 * 1024;

const failure = (cause: string, hint: string): AgentmailError => new AgentmailError('hub_unavailable', cause, hint);
const REACH_HINT = 'Check that nats-server runs there, and can be reached.';
const TUNNEL_HINT = 'If a tunnel or a proxy leads there, restart it, and check that nats-server runs behind it.';

const noNatsServer = (): AgentmailError =>
  failure('what answers there is no NATS server', "Check the port: it is the server's client port, 4222 by default.");

export const clientCertificateError = ({ cert }: HubSettings): AgentmailError =>
  cert
    ? failure(
        'it refused the client certificate',
        'Use one that has not expired, and is signed by a CA which the server trusts.',
      )
    : failure('it wants a client certificate', 'Give one with --cert and --key.');

function tlsError(error: unknown, settings: HubSettings): AgentmailError {
  const code = codeOf(error) ?? '';
  const said = error instanceof Error ? error.message : String(error);
  if (/ALERT.*(CERTIFICATE|UNKNOWN_CA)/.test(code)) return clientCertificateError(settings);
  if (code.includes('WRONG_VERSION_NUMBER')) return noNatsServer();
  if (/CERT|SIGNATURE/.test(code))
    return failure(said, "Give the CA's certificate with --ca, and use a name that the server's has.");
  return failure(`the TLS handshake failed: ${said}`, "Check the server's TLS settings, and its log.");
}

/** Rejects with the socket's error, or with undefined if it just closes. */
function until<T>(socket: Socket, listen: (resolve: (value: T) => void) => void): Promise<T> {
  return new Promise((resolve, reject) => {
    socket.once('error', reject).once('close', () => reject(undefined));
    listen(resolve);
  });
}

function readGreeting(socket: Socket): Promise<Buffer> {
  let text = Buffer.alloc(0);
  return until(socket, (resolve) => {
    const onData = (chunk: Buffer): void => {
      text = Buffer.concat([text, chunk]);
      const mayGoOn = 'INFO '.startsWith(text.toString('latin1', 0, 5)) && text.length < LONGEST_GREETING;
      if (mayGoOn && !text.includes('\r\n')) return;
      socket.off('data', onData);
      resolve(text);
    };
    socket.on('data', onData);
  });
}

function parseGreeting(greeting: Buffer): JsonObject {
  const info = parseObject(/^INFO (.*)/.exec(greeting.toString())?.[1] ?? '');
  if (info) return info;
  throw noNatsServer();
}

class Opening {
  readonly #sockets: Socket[] = [];
  /** What it would mean if the time ran out now. */
  timeout = failure(`no connection within ${TIME_LIMIT / SECOND} s`, REACH_HINT);
  readonly #settings: HubSettings;
  readonly #url: string;
  readonly #address: { host: string; port: number };
  #timer: NodeJS.Timeout | undefined;
  #carrier: Socket | undefined;

  constructor(settings: HubSettings, url: string) {
    this.#settings = settings;
    this.#url = url;
    this.#address = { host: hostNameOf(url), port: Number(new URL(url).port) };
  }

  async open(): Promise<GreetedSocket> {
    const plain = this.#own(openTcp(this.#address));
    const greeted = readGreeting(plain);
    greeted.catch(() => {});
    await until<void>(plain, (resolve) => plain.once('connect', resolve)).catch((error: Error | undefined) => {
      throw failure(
        codeOf(error) === 'ECONNREFUSED' ? 'connection refused' : (error?.message ?? 'it hung up'),
        REACH_HINT,
      );
    });
    this.timeout = failure(`it takes the connection, but has said nothing in ${TIME_LIMIT / SECOND} s`, TUNNEL_HINT);
    const first = await new Promise<Buffer | GreetedSocket>((resolve, reject) => {
      let isTryingTls = false;
      this.#timer = setTimeout(() => {
        isTryingTls = true;
        this.#openWithTlsFirst().then(resolve, reject);
      }, TRY_TLS_FIRST_AFTER);
      greeted.then(resolve, () => isTryingTls || reject(failure('it hung up without a greeting', TUNNEL_HINT)));
    });
    clearTimeout(this.#timer);
    return Buffer.isBuffer(first) ? this.#afterGreeting(plain, first) : first;
  }

  /** Closes every socket but the one that is kept, and the one that carries it. */
  end(kept: Socket | undefined): void {
    clearTimeout(this.#timer);
    for (const socket of this.#sockets) if (socket !== kept && !(kept && socket === this.#carrier)) socket.destroy();
  }

  async #afterGreeting(plain: Socket, greeting: Buffer): Promise<GreetedSocket> {
    const info = parseGreeting(greeting);
    if (info.tls_verify && info.tls_required && !this.#settings.cert) throw clientCertificateError(this.#settings);
    if (info.tls_required || info.tls_available) {
      this.#carrier = plain;
      this.timeout = failure(`the TLS handshake has not ended in ${TIME_LIMIT / SECOND} s`, TUNNEL_HINT);
      const socket = this.#own(openTls({ ...this.#tlsOptions, socket: plain }));
      await this.#handshake(socket);
      // Nothing else that came in the clear is passed on.
      return { socket, greeting: greeting.subarray(0, greeting.indexOf('\r\n') + 2) };
    }
    if (!needsTls(this.#settings, this.#url)) return { socket: plain, greeting };
    const hint = 'Turn on TLS at the server, use an ssh tunnel to a loopback one, or pass --send-unencrypted.';
    throw failure('it does not offer TLS', hint);
  }

  async #openWithTlsFirst(): Promise<GreetedSocket> {
    const socket = this.#own(openTls({ ...this.#tlsOptions, port: this.#address.port }));
    const greeted = readGreeting(socket);
    greeted.catch(() => {});
    await this.#handshake(socket);
    // In TLS 1.3 a server judges the client's certificate after the client's handshake has ended.
    const greeting = await greeted.catch(() => Promise.reject(clientCertificateError(this.#settings)));
    parseGreeting(greeting);
    return { socket, greeting };
  }

  #handshake(socket: Socket): Promise<void> {
    return until<void>(socket, (resolve) => socket.once('secureConnect', resolve)).catch((error: unknown) => {
      throw tlsError(error ?? 'it hung up', this.#settings);
    });
  }

  /** Without `host`, an IP's certificate would be checked against localhost. */
  get #tlsOptions(): ConnectionOptions {
    const { host } = this.#address;
    const { ca, cert, key } = this.#settings;
    return {
      host,
      rejectUnauthorized: true,
      ...(!isIP(host) && { servername: host }),
      ...(ca && { ca }),
      ...(cert && { cert, key }),
    };
  }

  #own<T extends Socket>(socket: T): T {
    this.#sockets.push(socket.setNoDelay(true).on('error', () => {}));
    return socket;
  }
}

export async function openSocket(settings: HubSettings, url: string, stop?: AbortSignal): Promise<GreetedSocket> {
  const opening = new Opening(settings, url);
  let opened: GreetedSocket | undefined;
  try {
    opened = await withTimeLimit(opening.open(), TIME_LIMIT, () => opening.timeout, stop);
    return opened;
  } finally {
    opening.end(opened?.socket);
  }
}
