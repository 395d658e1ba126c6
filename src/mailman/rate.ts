import { AgentmailError } from '../errors.js';
import type { Message } from '../message.js';
import type { Mailbox } from '../store/mailbox.js';
import { recentMessages } from '../store/scan.js';
import { bestEffort } from '../system/files.js';
import { MINUTE } from '../system/time.js';
import type { Pane } from '../tmux/snapshot.js';

const DEFAULT_RATE_LIMIT = 600;

/** Messages a minute from one pane to another, above which waking for that pair pauses. */
export function rateLimitFrom(env: NodeJS.ProcessEnv): number {
  const text = env.AGENTMAIL_RATE_LIMIT || String(DEFAULT_RATE_LIMIT);
  if (/^[1-9]\d*$/.test(text)) return Number(text);
  throw new AgentmailError(
    'invalid_argument',
    `AGENTMAIL_RATE_LIMIT is '${text}'`,
    'Expected a whole number of messages a minute, 1 or more.',
  );
}

export const senderOf = ({ from, from_pane }: Message): string => from_pane ?? from;

/** The senders that are over the limit towards this pane, each with its address. */
export function floodingSenders(mailboxes: Mailbox[], pane: Pane, limit: number, now: number): Map<string, string> {
  const counts = new Map<string, number>();
  const flooding = new Map<string, string>();
  // An unreadable mailbox has been reported already, and must not end the round for every pane.
  const recent = mailboxes.flatMap((mailbox) => bestEffort(() => recentMessages(mailbox, now - MINUTE)) ?? []);
  for (const message of recent) {
    if ((message.to_pane ?? pane.key) !== pane.key) continue;
    const count = (counts.get(senderOf(message)) ?? 0) + 1;
    counts.set(senderOf(message), count);
    if (count > limit) flooding.set(senderOf(message), message.from);
  }
  return flooding;
}
