import { addressFilter } from '../agents/address-filter.js';
import { addressScopeOf, type CallerContext, type Context, locateCaller } from '../agents/context.js';
import { matchPanes, resolvePane } from '../agents/resolve.js';
import type { Message } from '../message.js';
import { mailToRead } from './inbox.js';
import { MailReader } from './reader.js';
import { type WaitOptions, waitFor, waitsOfPane } from './wait.js';

/** Hands a message over. If it throws, the message stays unread. */
export type Deliver = (message: Message) => void | Promise<void>;

export interface ReceiveOptions {
  /** Only mail from this address. */
  from?: string | undefined;
  /** Leave it unread. */
  peek?: boolean | undefined;
  all?: boolean | undefined;
  wait?: WaitOptions | undefined;
}

/** Delivers the next unread message, and only then marks it read. Returns how many were delivered. */
export async function receive(base: Context, options: ReceiveOptions, deliver: Deliver): Promise<number> {
  const first = locateCaller(base);
  const attempt = async (context: CallerContext): Promise<number | undefined> => {
    const isSender = options.from === undefined ? undefined : addressFilter(context, options.from);
    const accept = (message: Message): boolean =>
      (!isSender || isSender(message.from, message.from_pane)) && !isAwaited(context, message);
    return (await takeMail(context, { ...options, accept }, deliver)) || undefined;
  };
  const count = await attempt(first);
  if (count) return count;
  if (options.from !== undefined) {
    // Mail from a closed pane can be picked out, but with none left the address is an error, not a reason to wait.
    const scope = addressScopeOf(first);
    if (matchPanes(scope, options.from).length === 0) resolvePane(scope, options.from);
  }
  return (options.wait && (await waitFor(first, { ...options.wait, attempt }))) ?? 0;
}

/** A reply that an `ask` in this pane is waiting for is left to it. */
export function isAwaited(context: CallerContext, { reply_to }: Message): boolean {
  return (
    reply_to !== undefined && waitsOfPane(context, context.caller).some(({ question }) => question?.id === reply_to)
  );
}

interface Selection extends Pick<ReceiveOptions, 'peek' | 'all'> {
  accept(message: Message): boolean;
}

export async function takeMail(
  context: CallerContext,
  { accept, peek, all }: Selection,
  deliver: Deliver,
): Promise<number> {
  const reader = new MailReader(context);
  let count = 0;
  try {
    for (const entry of mailToRead(context, context.caller)) {
      if (!accept(entry.message) || !(peek || reader.claim(entry))) continue;
      await deliver(entry.message);
      await reader.markClaimed();
      count++;
      if (!all) break;
    }
  } finally {
    await reader.end();
  }
  return count;
}
