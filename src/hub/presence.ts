// Each host says every ten seconds, and on a change, who is there.

import { z } from 'zod';
import { STATES } from '../agent-state.js';
import { withSnapshot } from '../agents/locate.js';
import { STATUSES } from '../agents/status.js';
import { rootFile } from '../store/fs/file.js';
import {
  isUp,
  PRESENCE_EVERY,
  presenceFile,
  type RemoteAgent,
  readPresence,
  writePresence,
} from '../store/records/hub.js';
import { newNonce } from '../store/records/outbox.js';
import { statusFile } from '../store/records/statuses.js';
import { countdown } from '../system/time.js';
import { parseObject } from '../text/json.js';
import { oneLine } from '../text/printable.js';
import { NoAnswerError } from '../tmux/run.js';
import { describeOwnAgents } from './agents.js';
import type { Link } from './link.js';
import { MOST_PRESENCE_BYTES } from './packets.js';
import { trustedHosts } from './secrets.js';
import type { Sender } from './sender.js';

/** The rest of a presence is room for its challenges and responses. */
const MOST_AGENT_BYTES = MOST_PRESENCE_BYTES - 16 * 1024;
const MOST_CHALLENGES = 100;

const text = z.string().transform(oneLine);
const word = z.string().max(32);
const body = z.object({
  /** It only grows while the mailman runs, so that an old one cannot be replayed. */
  said_at: z.number(),
  /** New for each connection. */
  session: word,
  is_leaving: z.boolean(),
  is_receiving: z.boolean(),
  /** By host: a word for it to repeat, which proves that it speaks now although its clock has been put back. */
  challenges: z.record(z.string(), word),
  responses: z.array(word),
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
  // These three are by host.
  readonly #sessions = new Map<string, string>();
  readonly #challenges = new Map<string, string>();
  readonly #responses = new Map<string, string>();
  #session = newNonce();
  #saidAt = 0;
  #untilDue = countdown(0);
  #agents: RemoteAgent[] = [];
  #isReceiving = false;
  #signs = '';
  #trusted = '';
  #isOwed = false;

  constructor(link: Link, announce: (body: Buffer) => void) {
    this.#link = link;
    this.#announce = announce;
  }

  onConnected(): void {
    this.#session = newNonce();
    this.#isOwed = true;
    this.#sessions.clear();
  }

  /** About once a second. It speaks also if its agents cannot be listed, since the host is up all the same. */
  tick(isReceiving: boolean): void {
    const { context, step } = this.#link;
    const isDue = this.#untilDue() === 0;
    this.#isOwed ||= isDue || isReceiving !== this.#isReceiving;
    this.#isReceiving = isReceiving;
    step('the list of agents', () => this.#lookAtAgents(isDue));
    step('the list of trusted hosts', () => {
      const trusted = trustedHosts(context).join();
      if (trusted === this.#trusted) return;
      // A host that has just been trusted has been dropped so far, and speaks again on hearing a new session.
      this.#trusted = trusted;
      this.#session = newNonce();
      this.#isOwed = true;
    });
    if (this.#isOwed) this.#say(false);
  }

  /** It asks tmux only when it is time, or when a status or a tag has changed. */
  #lookAtAgents(isDue: boolean): void {
    const { context } = this.#link;
    const signs = [statusFile(context.store), rootFile(context.store, 'bell')]
      .map((file) => file.stat()?.mtimeMs)
      .join();
    if (!isDue && signs === this.#signs) return;
    this.#signs = '';
    const live = withSnapshot(context);
    if (live.outside?.problem instanceof NoAnswerError) throw live.outside.problem;
    const agents = describeOwnAgents(live);
    while (Buffer.byteLength(JSON.stringify(agents)) > MOST_AGENT_BYTES)
      agents.length = Math.floor(agents.length * 0.9);
    this.#isOwed ||= JSON.stringify(agents) !== JSON.stringify(this.#agents);
    this.#agents = agents;
    this.#signs = signs;
  }

  sayGoodbye(): void {
    this.#say(true);
  }

  #say(is_leaving: boolean): void {
    this.#saidAt = Math.max(this.#link.context.now(), this.#saidAt + 1);
    this.#isOwed = false;
    this.#untilDue = countdown(PRESENCE_EVERY);
    const said: z.input<typeof body> = {
      said_at: this.#saidAt,
      session: this.#session,
      is_leaving,
      is_receiving: this.#isReceiving,
      challenges: Object.fromEntries([...this.#challenges].slice(-MOST_CHALLENGES)),
      responses: [...this.#responses.values()].slice(-MOST_CHALLENGES),
      agents: this.#agents,
    };
    this.#responses.clear();
    this.#announce(Buffer.from(JSON.stringify(said)));
  }

  /** From a trusted host. */
  hear(host: string, bytes: Buffer, sender: Sender): void {
    const { context, own, step } = this.#link;
    const { store, now } = context;
    const { data } = body.safeParse(parseObject(bytes.toString()));
    if (!data) {
      this.#link.drop('malformed');
      return;
    }
    const { session, is_receiving, challenges, responses, ...presence } = data;
    // Also from one that seems old, or two hosts whose clocks were both put back would wait for each other.
    if (Object.hasOwn(challenges, own.host)) this.#responses.set(host, challenges[own.host] ?? '');
    this.#isOwed ||= this.#responses.has(host);
    step(presenceFile(store, host).path, () => {
      const earlier = readPresence(store, host);
      const challenge = this.#challenges.get(host);
      if (data.said_at <= (earlier.said_at ?? 0) && !(challenge && responses.includes(challenge))) {
        this.#link.drop('replayed');
        this.#challenges.set(host, challenge ?? newNonce());
        this.#isOwed ||= !challenge;
        return;
      }
      this.#challenges.delete(host);
      writePresence(store, host, { ...presence, seen_at: now() });
      const wasAway = !data.is_leaving && !isUp(earlier, now());
      const isNewConnection = !data.is_leaving && this.#sessions.get(host) !== session;
      this.#sessions.set(host, session);
      this.#isOwed ||= wasAway || isNewConnection;
      sender.onPresence({ wasAway, isNewConnection, isReceiving: is_receiving });
    });
  }
}
