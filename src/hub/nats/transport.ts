import { PassThrough } from 'node:stream';
import { TLSSocket } from 'node:tls';
import type { Transport } from '@nats-io/transport-node';
import type { GreetedSocket } from './socket.js';

/** Gives the client library a socket that is already open. */
export class SocketTransport implements Transport {
  readonly lang = 'nats.js';
  readonly version = 'agentmail';
  closeError: Error | undefined;
  /** It grows while the server can be heard, also in the middle of a long message. */
  bytesHeard = 0;
  hasServerHungUp = false;
  readonly #socket: GreetedSocket['socket'];
  readonly #incoming = new PassThrough();
  readonly #closed: Promise<Error | undefined>;

  constructor({ socket, greeting }: GreetedSocket) {
    this.#socket = socket;
    this.#incoming.write(greeting);
    socket.on('data', (chunk: Buffer) => {
      this.bytesHeard += chunk.length;
      this.#incoming.write(chunk);
    });
    socket.on('error', (error) => {
      this.closeError = error;
      this.hasServerHungUp = true;
    });
    socket.on('end', () => {
      this.hasServerHungUp = true;
    });
    this.#closed = new Promise((resolve) => {
      const onClose = (): void => {
        this.#incoming.end();
        // After the server's last words have been parsed, since they say why.
        setImmediate(() => resolve(this.closeError));
      };
      if (socket.destroyed) onClose();
      else socket.once('close', onClose);
    });
  }

  get isClosed(): boolean {
    return this.#socket.destroyed;
  }

  async connect(): Promise<void> {}

  [Symbol.asyncIterator](): AsyncIterableIterator<Uint8Array> {
    return this.#incoming[Symbol.asyncIterator]();
  }

  isEncrypted(): boolean {
    return this.#socket instanceof TLSSocket;
  }

  send(frame: Uint8Array): void {
    if (this.#socket.writable) this.#socket.write(frame);
  }

  /** It waits for nothing, since a dead link would never take what is left. */
  async close(): Promise<void> {
    this.#socket.destroy();
  }

  disconnect(): void {
    this.#socket.destroy();
  }

  discard(): void {
    this.#socket.destroy();
  }

  closed(): Promise<Error | undefined> {
    return this.#closed;
  }
}
