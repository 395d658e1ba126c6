// Each host says every ten seconds, and on a change, who is there.

import { z } from 'zod';
import { STATES } from '../agent-state.js';
import { withSnapshot } from '../agents/locate.js';
import { STATUSES } from '../agents/status.js';
import { rootFile } from '../store/fs/file.js';
import { isUp, PRESENCE_EVERY, readPresence, writePresence } from '../store/records/hub.js';
import { newNonce } from '../store/records/outbox.js';
import { statusFile } from '../store/records/statuses.js';
import { parseObject } from '../text/json.js';
import { oneLine } from '../text/printable.js';
import { describeOwnAgents } from './agents.js';
import type { Link } from './link.js';
import { trustedHosts } from './secrets.js';

/** It must fit in one piece. */
const MOST_BYTES = 48 * 1024;

const text = z.string().transform(oneLine);
const body = z.object({
  said_at: z.number(),
  /** New for each connection. */
  session: z.string().max(32),
  is_leaving: z.boolean(),
  agents: z.array(
    z.object({
      address: text,
      name: text.nullable(),
      groups: z.array(text),
      state: z.enum(STATES).nullable().catch(null),
      status: z.enum(STATUSES).nullable().catch(null),
    }),
  ),
});

export class PresenceExchange {
  readonly #link: Link;
  readonly #announce: (body: Buffer) => void;
  readonly #sessions = new Map<string, string>();
  #session = newNonce();
  #saidAt = 0;
  #said = '';
  #signs = '';
  #trusted = '';
  #isOwed = false;

  constructor(link: Link, announce: (body: Buffer) => void) {
    [this.#link, this.#announce] = [link, announce];
  }

  onConnected(): void {
    [this.#session, this.#isOwed] = [newNonce(), true];
    this.#sessions.clear();
    this.tick();
  }

  /** About once a second. It asks tmux only when it is time, or when a status or a tag has changed. */
  tick(): void {
    const { context } = this.#link;
    const signs = [statusFile(context.store), rootFile(context.store, 'bell')]
      .map((file) => file.stat()?.mtimeMs)
      .join();
    const trusted = trustedHosts(context);
    // A host that has just been trusted has been dropped so far, and speaks again on hearing a new session.
    const isNewTrust = trusted.join() !== this.#trusted;
    if (isNewTrust) [this.#session, this.#trusted] = [newNonce(), trusted.join()];
    const isDue = this.#isOwed || isNewTrust || Math.abs(context.now() - this.#saidAt) >= PRESENCE_EVERY;
    if (!isDue && signs === this.#signs) return;
    this.#signs = signs;
    const agents = describeOwnAgents(withSnapshot(context));
    while (Buffer.byteLength(JSON.stringify(agents)) > MOST_BYTES) agents.length = Math.floor(agents.length * 0.9);
    if (isDue || JSON.stringify(agents) !== this.#said) this.#say(JSON.stringify(agents), false);
  }

  sayGoodbye(): void {
    this.#say(this.#said || '[]', true);
  }

  #say(agents: string, is_leaving: boolean): void {
    [this.#saidAt, this.#said, this.#isOwed] = [Math.max(this.#link.context.now(), this.#saidAt + 1), agents, false];
    this.#announce(
      Buffer.from(
        JSON.stringify({ said_at: this.#saidAt, session: this.#session, is_leaving, agents: JSON.parse(agents) }),
      ),
    );
  }

  /** From a trusted host. True when it has just appeared. */
  hear(host: string, bytes: Buffer): boolean {
    const { store, now } = this.#link.context;
    const [{ data }, earlier] = [body.safeParse(parseObject(bytes.toString())), readPresence(store, host)];
    if (!data || data.said_at <= (earlier.said_at ?? 0)) {
      this.#link.drop(data ? 'replayed' : 'malformed');
      return false;
    }
    const { session, ...presence } = data;
    writePresence(store, host, { ...presence, seen_at: now() });
    const hasAppeared = !data.is_leaving && (this.#sessions.get(host) !== session || !isUp(earlier, now()));
    this.#sessions.set(host, session);
    this.#isOwed ||= hasAppeared;
    return hasAppeared;
  }
}
