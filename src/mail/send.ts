import type { CallerContext, Context } from '../agents/context.js';
import { locateCaller } from '../agents/locate.js';
import { isPane, type Party } from '../agents/party.js';
import { nearbyParties } from '../agents/recipients.js';
import { isRemote, remoteAt, splitHost } from '../agents/remote.js';
import { type AddressScope, addressScopeOf, matchParties, resolveParties } from '../agents/resolve.js';
import { stateReader } from '../agents/state.js';
import { AgentmailError, explain, invalidArgument } from '../errors.js';
import type { Message, Priority } from '../message.js';
import { oneLine } from '../text/printable.js';
import { followUp, post, postPrepared, prepareToPost, type Recipient } from './post.js';

export const MESSAGE_LIMIT_BYTES = 4 * 1024 * 1024;

export function tooLarge(): AgentmailError {
  return new AgentmailError(
    'message_too_large',
    `message exceeds maximum size of 4 MiB (${MESSAGE_LIMIT_BYTES} bytes)`,
    'Save the text in a file, and send its path.',
  );
}

export function checkText(text: string): void {
  if (text === '') throw new AgentmailError('no_message', 'no message provided');
  if (Buffer.byteLength(text) > MESSAGE_LIMIT_BYTES) throw tooLarge();
}

export interface SendOptions {
  priority?: Priority | undefined;
  /** Called for each message as soon as it is on disk, so that a failure part-way hides none that went. */
  onSent?: ((message: Message) => void) | undefined;
}

/** Sends one message to each party that the addresses and groups name. All are checked before any gets mail. */
export async function send(
  base: Context,
  recipients: string[],
  text: string,
  options: SendOptions = {},
): Promise<Message[]> {
  checkText(text);
  const context = locateCaller(base);
  const scope = senderScope(context);
  const targets = new Map<string, Target>();
  for (const typed of recipients) {
    const { parties, group } = resolveRecipients(context, scope, typed);
    const others = parties.filter((party) => party.key !== context.caller.key);
    if (others.length === 0)
      throw selfSend(
        group && `${isPane(context.caller) ? 'This pane' : context.caller.address} is the only member of ${group}.`,
      );
    for (const party of others) {
      // Only its own host knows a remote agent's key.
      const key = isRemote(party) ? party.address : party.key;
      if (!targets.has(key)) targets.set(key, { party, via: group });
    }
  }
  return postToEach(context, [...targets.values()], text, options);
}

export async function sendToOne(base: Context, recipient: string, text: string, priority?: Priority): Promise<Message> {
  checkText(text);
  const context = locateCaller(base);
  return post(context, findAnywhere(context, recipient), text, { priority });
}

/** Sends to the session's other panes, less the ignored and the offline. */
export async function broadcast(base: Context, text: string, options: SendOptions = {}): Promise<Message[]> {
  checkText(text);
  const context = locateCaller(base);
  if (context.outside?.problem) throw context.outside.problem;
  const stateOf = stateReader(context);
  const parties = nearbyParties(context).filter(
    (party) => party !== context.caller && stateOf(party).status !== 'offline',
  );
  return postToEach(
    context,
    parties.map((party) => ({ party, via: 'broadcast' })),
    text,
    options,
  );
}

interface Target {
  party: Recipient;
  via: string | undefined;
}

async function postToEach(
  context: CallerContext,
  targets: Target[],
  text: string,
  { priority, onSent }: SendOptions,
): Promise<Message[]> {
  // Tagging fails for a pane that has just closed, so it is done for all before the first is written to.
  for (const { party } of targets) prepareToPost(context, party);
  const sent: Message[] = [];
  let unheard: unknown;
  for (const { party, via } of targets) {
    const message = await postPrepared(context, party, text, { priority, via }).catch((error: unknown) => {
      if (sent.length === 0) throw error;
      const { code, message: cause } = explain(error);
      throw new AgentmailError(code, cause, `It was sent only to ${sent.map(({ to }) => to).join(', ')}.`);
    });
    sent.push(message);
    try {
      onSent?.(message);
    } catch (error) {
      // Nobody listening is no reason to leave out the other recipients.
      unheard ??= error;
    }
  }
  await followUp(
    context,
    targets.map(({ party }) => party),
  );
  if (unheard) throw unheard;
  return sent;
}

/** The caller is never hidden from itself, so that it is told "self" rather than "not found". */
function senderScope(context: CallerContext): AddressScope {
  const scope = addressScopeOf(context);
  return { ...scope, isIgnored: (pane) => pane.key !== context.caller.key && scope.isIgnored(pane) };
}

export function selfSend(hint?: string): AgentmailError {
  return new AgentmailError('self_send', 'cannot send message to self', hint);
}

/** A local name wins over `ADDRESS@HOST`. Another host's group is one recipient here, since that host knows its members. */
function resolveRecipients(
  { store }: CallerContext,
  scope: AddressScope,
  typed: string,
): { parties: Recipient[]; group?: string | undefined } {
  const split = splitHost(store, typed);
  if (!split || matchParties(scope, typed).length > 0) return resolveParties(scope, typed);
  const { host, address, isOwn } = split;
  if (isOwn) return resolveParties(scope, address);
  return { parties: [remoteAt(host, { address })], group: address.startsWith('@') ? typed : undefined };
}

/** The one recipient, other than the caller, that `typed` means. */
export function findAnywhere(context: CallerContext, typed: string, { allowSelf = false } = {}): Recipient {
  const {
    parties: [party],
    group,
  } = resolveRecipients(context, senderScope(context), typed);
  if (group || !party) throw invalidArgument(`${group} is a group`, 'Name one pane instead.');
  if (party.key === context.caller.key && !allowSelf) throw selfSend();
  return party;
}

/** The same, on this machine. */
export function findRecipient(context: CallerContext, typed: string, options?: { allowSelf?: boolean }): Party {
  const party = findAnywhere(context, typed, options);
  if (!isRemote(party)) return party;
  const cause = `${oneLine(typed)} is on another host, and tasks stay on one machine`;
  throw invalidArgument(cause, 'Use `agentmail send` or `agentmail ask`.');
}
