import { addressFilter } from '../agents/address-filter.js';
import { identifyCaller, requireOwnAgent } from '../agents/caller.js';
import type { CallerContext, Context } from '../agents/context.js';
import { locateCaller } from '../agents/locate.js';
import { splitHost } from '../agents/remote.js';
import { addressScopeOf, matchParties, resolveParty } from '../agents/resolve.js';
import { ownRecord } from '../agents/status.js';
import type { Message } from '../message.js';
import type { Holder } from '../store/records/handovers.js';
import { isKnownHost } from '../store/records/hub.js';
import { holderFor } from './handover.js';
import { mailToRead } from './inbox.js';
import { MailReader } from './reader.js';
import { type WaitOptions, waitFor, waitsOfParty } from './wait.js';

/** Hands a message over. If it throws, the message stays unread. */
export type Deliver = (message: Message) => void | Promise<void>;

export interface ReceiveOptions {
  /** Only mail from this address. */
  from?: string | undefined;
  /** Leave it unread. */
  peek?: boolean | undefined;
  all?: boolean | undefined;
  /** A client stands between this call and its model, and may drop the answer. */
  throughClient?: boolean | undefined;
  wait?: WaitOptions | undefined;
}

/** Delivers the next unread message, and only then marks it read. Returns how many were delivered. */
export async function receive(base: Context, options: ReceiveOptions, deliver: Deliver): Promise<number> {
  const first = locateCaller(base);
  const attempt = async (context: CallerContext): Promise<number | undefined> => {
    const isSender = options.from === undefined ? undefined : addressFilter(context, context, options.from);
    const accept = (message: Message): boolean =>
      (!isSender || isSender(message.from, message.from_pane)) && !isAwaited(context, message);
    return (await takeMail(context, { ...options, accept }, deliver)) || undefined;
  };
  const count = await attempt(first);
  if (count) return count;
  if (options.from !== undefined) {
    // Mail from a closed pane can be picked out, but with none left the address is an error, not a reason to wait.
    const scope = addressScopeOf(first);
    const isRemote = isKnownHost(first.store, splitHost(first.store, options.from)?.host ?? '');
    if (!isRemote && matchParties(scope, options.from).length === 0) resolveParty(scope, options.from);
  }
  if (!options.wait) return 0;
  const { wait, throughClient } = options;
  return (await waitFor(first, { ...wait, throughClient, isForAgentAlone: true, attempt })) ?? 0;
}

/** A reply that an `ask` in this pane is waiting for is left to it. */
export function isAwaited(context: CallerContext, { reply_to }: Message): boolean {
  return (
    reply_to !== undefined && waitsOfParty(context, context.caller).some(({ question }) => question?.id === reply_to)
  );
}

interface Selection extends Pick<ReceiveOptions, 'peek' | 'all' | 'throughClient'> {
  /** It is the reply to the caller's own question, which is the caller's whoever that is. */
  isOwnReply?: boolean;
  accept(message: Message): boolean;
}

/** During a bulk read others cannot use the mailbox's index, which is not worth it for a few messages. */
const BULK_AFTER = 16;

export async function takeMail(
  context: CallerContext,
  { accept, peek, all, throughClient, isOwnReply }: Selection,
  deliver: Deliver,
): Promise<number> {
  let reader: MailReader | undefined;
  let count = 0;
  try {
    for (const entry of mailToRead(context, context.caller)) {
      if (!accept(entry.message)) continue;
      // Only now, since most calls find no mail.
      reader ??= new MailReader(context, holderOfCall(context, { throughClient, isOwnReply }));
      if (reader.dropIfOutdated(entry)) continue;
      const markInBulk = !peek && count >= BULK_AFTER ? await reader.claimInBulk(entry) : undefined;
      if (!(peek || markInBulk || reader.claim(entry))) continue;
      await deliver(entry.message);
      if (markInBulk) markInBulk();
      else await reader.markClaimed();
      count++;
      if (!all) break;
    }
  } finally {
    await reader?.end();
  }
  return count;
}

/** Throws for a caller whose mail it is not. */
function holderOfCall(
  context: CallerContext,
  { throughClient, isOwnReply }: Omit<Selection, 'accept'>,
): Holder | undefined {
  const record = ownRecord(context);
  const agent = isOwnReply ? identifyCaller(context, record).agent : requireOwnAgent(context, record);
  const isOnRecord = agent !== undefined && agent.process === record?.agent?.process;
  if (!isOnRecord) return undefined;
  if (throughClient) return holderFor(context, record);
  const mayBeWithheld = agent.client?.mayWithholdOutput && record?.status === 'work' && record.transcript;
  const holder = mayBeWithheld ? holderFor(context, record) : undefined;
  return holder && { ...holder, printed: true };
}
