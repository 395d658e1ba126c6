import type { Party } from '../../../agents/party.js';
import { invalidArgument } from '../../../errors.js';
import type { Message } from '../../../message.js';
import { Follower, sentAt } from '../../../store/mailbox/follower.js';
import type { Mailbox } from '../../../store/mailbox/mailbox.js';
import { senderOf } from '../../../store/mailbox/message-line.js';
import type { RecentlyUsed } from '../../../system/caches.js';
import { bestEffort } from '../../../system/files.js';
import { MINUTE } from '../../../system/time.js';

const DEFAULT_RATE_LIMIT = 600;

/** Messages a minute from one pane to another, above which waking for that pair pauses. */
export function rateLimitFrom(env: NodeJS.ProcessEnv): number {
  const text = env.AGENTMAIL_RATE_LIMIT || String(DEFAULT_RATE_LIMIT);
  if (/^[1-9]\d*$/.test(text)) return Number(text);
  throw invalidArgument(
    `AGENTMAIL_RATE_LIMIT is '${text}'`,
    'Expected a whole number of messages a minute, 1 or more.',
  );
}

interface Flow extends Pick<Message, 'from' | 'to_pane'> {
  sender: string;
  /** Of its latest messages, as many as it takes to pass the limit. */
  times: number[];
}

/** Who has lately sent how much to one mailbox. */
export interface Traffic {
  follower: Follower;
  flows: Map<string, Flow>;
}

/** The senders that are over the limit towards this pane, each with its address. */
export function floodingSenders(
  mailboxes: Mailbox[],
  party: Party,
  rateLimit: number,
  traffic: RecentlyUsed<Traffic>,
  now: number,
): Map<string, string> {
  const counts = new Map<string, number>();
  const flooding = new Map<string, string>();
  for (const mailbox of mailboxes) {
    const recent = traffic.get(mailbox.path, () => ({
      follower: new Follower(mailbox, now - MINUTE),
      flows: new Map(),
    }));
    // An unreadable mailbox has been reported already, and must not end the round for every pane.
    bestEffort(() => catchUp(recent, rateLimit));
    for (const { sender, from, to_pane, times } of recent.flows.values()) {
      if ((to_pane ?? party.key) !== party.key) continue;
      const firstRecent = times.findIndex((time) => time >= now - MINUTE);
      times.splice(0, firstRecent === -1 ? Infinity : firstRecent);
      const count = (counts.get(sender) ?? 0) + times.length;
      counts.set(sender, count);
      if (count > rateLimit) flooding.set(sender, from);
    }
    for (const [key, { times }] of recent.flows) if (times.length === 0) recent.flows.delete(key);
  }
  return flooding;
}

function catchUp({ follower, flows }: Traffic, limit: number): void {
  for (const message of follower.news({ headersOnly: true })) {
    const { from, to_pane } = message;
    const key = `${senderOf(message)}>${to_pane}`;
    const flow = flows.get(key) ?? { sender: senderOf(message), from, to_pane, times: [] };
    flows.set(key, flow);
    flow.from = from;
    if (flow.times.push(sentAt(message)) > 2 * limit + 1) flow.times.splice(0, limit);
  }
}
