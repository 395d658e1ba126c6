// The public library. Everything exported here is kept working in every later release.

import { existsSync } from 'node:fs';
import { resolve } from 'node:path';
import { fileURLToPath } from 'node:url';
import { checkLabel } from './agents/act-as.js';
import { type Context, createContext } from './agents/context.js';
import { AgentmailError, explain, invalidArgument } from './errors.js';
import { ask, noReply } from './mail/ask.js';
import { receive } from './mail/receive.js';
import { reply } from './mail/reply.js';
import { send, sendToOne } from './mail/send.js';
import type { Message, Priority } from './message.js';
import type { ReservationInfo } from './reservation.js';
import { release, reserve } from './reservations/operations.js';
import { listReservations, publicReservation } from './reservations/queries.js';
import { bestEffort } from './system/files.js';
import type { WatchEvent } from './watch/events.js';
import { observe } from './watch/observe.js';

export type { ErrorCode } from './errors.js';
export type { AgentState } from './watch/events.js';
export type { Message, Priority, ReservationInfo, WatchEvent };
export { AgentmailError };

export interface OpenOptions {
  /** Decides the store. Default: the working folder. */
  cwd?: string;
  /** Decides the pane, through TMUX and TMUX_PANE. Default: `process.env`. */
  env?: Record<string, string | undefined>;
  /** The name of a mailbox to be, instead of a pane. Default: AGENTMAIL_AS in `env`. */
  as?: string;
  /** Default: warnings are dropped. */
  onWarning?: (message: string) => void;
}

export interface SendOptions {
  priority?: Priority;
}

export interface ReceiveOptions {
  /** Only mail from this address. */
  from?: string;
  /** Leave it unread. */
  peek?: boolean;
  /** How long to wait for mail; Infinity for no limit. Default: 0. */
  waitSeconds?: number;
  signal?: AbortSignal;
  /** Runs before the message is marked read. If it throws, or the process dies in it, the message stays unread. */
  onMessage?: (message: Message) => void | Promise<void>;
}

export interface AskOptions extends SendOptions {
  /** Default: no limit. */
  timeoutSeconds?: number;
  signal?: AbortSignal;
}

export interface ReserveOptions {
  /** Others may reserve the same files, if they also share. */
  shared?: boolean;
  /** How long it outlasts the holder's last work. Default: an hour. */
  seconds?: number;
  reason?: string;
  /** How long to wait for a conflict to end; Infinity for no limit. Default: no wait. */
  waitSeconds?: number;
  signal?: AbortSignal;
}

export interface Mailbox {
  /** Sends to one pane, and resolves once the message is on disk. */
  send(recipient: string, text: string, options?: SendOptions): Promise<Message>;
  /** Sends to each pane that these addresses and `@groups` name. */
  send(recipients: string[], text: string, options?: SendOptions): Promise<Message[]>;
  /** The next unread message, or null. */
  receive(options?: ReceiveOptions): Promise<Message | null>;
  /** Sends a question and resolves with its reply. Rejects with the code `timeout`, `deadlock` or `recipient_closed`. */
  ask(recipient: string, text: string, options?: AskOptions): Promise<Message>;
  reply(id: string, text: string, options?: SendOptions): Promise<Message>;
  /** Takes all of these paths, folders and globs, given from `cwd`, or none. Rejects with the code `reserved` or `timeout`. */
  reserve(patterns: string[], options?: ReserveOptions): Promise<ReservationInfo[]>;
  /** By default all of one's own. `force` takes away another's. */
  release(patterns?: string[], options?: { force?: boolean }): Promise<ReservationInfo[]>;
  /** Everyone's. */
  reservations(): Promise<ReservationInfo[]>;
  /** The store's events from this call on, until the signal fires or the loop is left. */
  watch(options?: { signal?: AbortSignal }): AsyncIterable<WatchEvent>;
}

/** The mailbox of the pane that this process runs in, or the one named by `as`. */
export function openMailbox({ cwd = '.', env = process.env, as, onWarning = () => {} }: OpenOptions = {}): Mailbox {
  if (as !== undefined) checkLabel('name', as);
  const folder = resolve(cwd);
  const context = createContext(
    folder,
    as === undefined ? env : { ...env, AGENTMAIL_AS: as },
    onWarning,
    packagedCommand(),
  );
  const sendTo = (to: string | string[], text: string, { priority }: SendOptions = {}): Promise<Message | Message[]> =>
    typed<Message | Message[]>(
      typeof to === 'string' ? sendToOne(context, to, text, priority) : send(context, to, text, { priority }),
    );

  return {
    send: sendTo as Mailbox['send'],
    reply: (id, text, { priority } = {}) => typed(reply(context, id, text, { priority })),
    async receive({ from, peek, waitSeconds = 0, signal, onMessage } = {}) {
      signal?.throwIfAborted();
      let received: Message | null = null;
      const wait = checkSeconds(waitSeconds) > 0 ? { seconds: waitSeconds, signal } : undefined;
      await typed(
        receive(context, { from, peek, wait }, (message) => {
          received = message;
          return onMessage?.(message);
        }),
      );
      return received;
    },
    async ask(recipient, text, { priority, timeoutSeconds = Infinity, signal } = {}) {
      signal?.throwIfAborted();
      const replies: Message[] = [];
      const options = { priority, seconds: checkSeconds(timeoutSeconds), signal };
      const { id } = await typed(ask(context, recipient, text, options, (message) => void replies.push(message)));
      if (replies[0]) return replies[0];
      throw noReply(id, timeoutSeconds);
    },
    async reserve(patterns, options = {}) {
      checkSeconds(options.waitSeconds ?? 0);
      return (await typed(reserve(context, { ...options, patterns, folder }))).map(publicReservation);
    },
    release: async (patterns = [], { force } = {}) =>
      (await typed(release(context, { patterns, folder, force }))).map(publicReservation),
    reservations: async () => listReservations(context).map(publicReservation),
    watch({ signal } = {}) {
      const observations = observe(context, { since: context.now(), signal });
      return (async function* flatten(): AsyncGenerator<WatchEvent> {
        for await (const { events } of observations) yield* events;
      })();
    },
  };
}

/** This file is built into dist/node. */
function packagedCommand(): Context['command'] {
  const script = bestEffort(() => fileURLToPath(new URL('../../bin/agentmail.cjs', import.meta.url)));
  return script && existsSync(script) ? [process.execPath, script] : undefined;
}

function checkSeconds(seconds: number): number {
  if (seconds >= 0) return seconds;
  throw invalidArgument(`invalid number of seconds: ${seconds}`, 'Expected 0 or more.');
}

/** System errors get a code. Abort reasons and the caller's own errors pass unchanged. */
function typed<T>(operation: Promise<T>): Promise<T> {
  return operation.catch((error: unknown) => {
    throw explain(error).code === 'io_error' ? explain(error) : error;
  });
}
