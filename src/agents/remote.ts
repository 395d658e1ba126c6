// Agents on other hosts. Only their own host can resolve their addresses.
import { AgentmailError, invalidArgument } from '../errors.js';
import type { Store } from '../store/layout.js';
import { isKnownHost, isUp, knownHosts, type RemoteAgent, readMembership, readPresence } from '../store/records/hub.js';
import type { MailEnd } from '../store/records/outbox.js';
import { alternatives, oneLine } from '../text/printable.js';
import { parseAddress } from '../tmux/address.js';
import { hostOfKey } from './party.js';

export interface Remote {
  host: string;
  /** As that host knows it. */
  there: MailEnd;
  /** As it is recorded here. */
  address: string;
  key: string;
}

const LONGEST_ADDRESS = 1024;

export const remoteAt = (host: string, there: MailEnd): Remote => ({
  host,
  there,
  address: `${there.address}@${host}`,
  key: `${host}/${there.key ?? ''}`,
});

export const isRemote = (recipient: object): recipient is Remote => 'there' in recipient;

/** One end of a recorded message, if that is on another host. */
export function recordedRemote(address: string, key: string | undefined, last_pane?: number): Remote | undefined {
  const host = hostOfKey(key);
  if (host === undefined) return undefined;
  return remoteAt(host, {
    address: address.slice(0, -host.length - 1),
    key: key?.slice(host.length + 1) || undefined,
    last_pane,
  });
}

/** `ADDRESS@HOST`, in a project that has joined a hub. */
export function splitHost(store: Store, typed: string): { address: string; host: string; isOwn: boolean } | undefined {
  const at = typed.lastIndexOf('@');
  const membership = at > 0 ? readMembership(store) : undefined;
  const host = typed.slice(at + 1);
  return membership && { address: typed.slice(0, at), host, isOwn: host === membership.host };
}

export function notJoined(): AgentmailError {
  return new AgentmailError(
    'not_joined',
    'this project has joined no hub',
    'Run `agentmail hub join URL --host NAME`.',
  );
}

export function requireReachable(store: Store, { host, there }: Remote): void {
  if (there.address.length > LONGEST_ADDRESS)
    throw invalidArgument(`an address has at most ${LONGEST_ADDRESS} characters`);
  if (!readMembership(store))
    throw new AgentmailError(
      'recipient_not_found',
      'recipient not found',
      `It is on ${host}, and this project has left the hub.`,
    );
  if (isKnownHost(store, host)) return;
  const hosts = knownHosts(store);
  const hint = `${hosts.length > 0 ? `Use ${alternatives(hosts)}, or add` : 'Add'} it with \`agentmail hub trust HOST KEY\`.`;
  throw new AgentmailError('recipient_not_found', `recipient not found: unknown host '${oneLine(host)}'`, hint);
}

/** Whether `typed`, in any address form, means this agent. */
export function isRemoteCalled(store: Store, { host, there: { address, key } }: Remote, typed: string): boolean {
  if (!typed.endsWith(`@${host}`)) return false;
  const [name, parts] = [typed.slice(0, -host.length - 1), parseAddress(address)];
  if ([address, key?.replace(/^[^%]*/, ''), parts?.window, parts && `:${parts.window}.${parts.index}`].includes(name))
    return true;
  return (
    isKnownHost(store, host) &&
    readPresence(store, host).agents?.some((each) => each.address === address && each.name === name) === true
  );
}

export interface RemoteRecipient extends RemoteAgent {
  host: string;
  /** If not, the rest is what was last heard. */
  is_host_up: boolean;
}

export function remoteRecipients(store: Store, now: number): RemoteRecipient[] {
  return (readMembership(store) ? knownHosts(store) : []).flatMap((host) => {
    const presence = readPresence(store, host);
    return (presence.agents ?? []).map((agent) => ({
      ...agent,
      address: `${agent.address}@${host}`,
      host,
      is_host_up: isUp(presence, now),
    }));
  });
}
