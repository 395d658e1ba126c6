import type { Context } from '../agents/context.js';
import type { Store } from '../store/layout.js';
import { bridgeProblem, isUp, readBridgeState, readMembership, readPresence } from '../store/records/hub.js';
import { Outbox, outboxHosts } from '../store/records/outbox.js';
import { readSettings, trustedHosts } from './secrets.js';
import { needsTls } from './urls.js';

export interface HostStatus {
  host: string;
  trusted: boolean;
  up: boolean;
  seen_at: string | null;
  /** Messages in the outbox that it has not confirmed. */
  waiting: number;
}

export interface HubStatus {
  host: string;
  team: string;
  urls: string[];
  /** TLS is required of every server. */
  tls: boolean;
  connected: boolean;
  problem: string | null;
  hosts: HostStatus[];
  /** By cause. */
  dropped: Record<string, number>;
}

export function waitingByHost(store: Store): Record<string, number> {
  const counts = outboxHosts(store).map((host): [string, number] => [
    host,
    [...new Outbox(store, host).waiting.values()].filter(({ mail }) => mail).length,
  ]);
  return Object.fromEntries(counts.filter(([, count]) => count > 0));
}

/** From files alone. Undefined in a project that has joined no hub. */
export function hubStatus(context: Context): HubStatus | undefined {
  const { store, now } = context;
  const membership = readMembership(store);
  if (!membership) return undefined;
  const [settings, problem, trusted, waiting] = [
    readSettings(context),
    bridgeProblem(store),
    trustedHosts(context),
    new Map(Object.entries(waitingByHost(store))),
  ];
  const { dropped = {}, untrusted = [] } = readBridgeState(store);
  const hosts = [...new Set([...trusted, ...waiting.keys(), ...untrusted])].map((host) => {
    const presence = readPresence(store, host);
    const seen_at = presence.seen_at ? new Date(presence.seen_at).toISOString() : null;
    return {
      host,
      trusted: trusted.includes(host),
      up: !problem && isUp(presence, now()),
      seen_at,
      waiting: waiting.get(host) ?? 0,
    };
  });
  const tls = settings?.urls.every((url) => needsTls(settings, url)) ?? false;
  return {
    host: membership.host,
    team: membership.team,
    urls: settings?.urls ?? [],
    tls,
    connected: !problem,
    problem: problem ?? null,
    hosts,
    dropped,
  };
}
