import type { Context } from '../agents/context.js';
import type { StoreFile } from '../store/fs/file.js';
import { readOrSkip } from '../store/fs/skip.js';
import type { Store } from '../store/layout.js';
import {
  bridgeProblem,
  isUp,
  type Replicas,
  readBridgeState,
  readMembership,
  readPresence,
} from '../store/records/hub.js';
import { readJobFaults } from '../store/records/job-faults.js';
import { runningMailman } from '../store/records/mailman.js';
import { heldFile, heldHosts, Outbox, outboxFile, outboxHosts } from '../store/records/outbox.js';
import { plural } from '../text/printable.js';
import { readSettings, trustedHosts } from './secrets.js';
import { needsTls } from './urls.js';

export interface HostStatus {
  host: string;
  trusted: boolean;
  up: boolean;
  seen_at: string | null;
  /** Messages in the outbox that it has not confirmed. */
  waiting: number;
  /** Messages from it that wait for their pane, or for a mailbox that can be written. */
  held: number;
}

export interface HubStatus {
  host: string;
  team: string;
  urls: string[];
  /** TLS is required of every server. */
  tls: boolean;
  connected: boolean;
  problem: string | null;
  /** What may hold mail back although it is connected. */
  faults: string[];
  /** What to do about the problem, or about a hub that takes no mail. */
  hint: string | null;
  /** Null until the hub has said. */
  replicas: Replicas | null;
  hosts: HostStatus[];
  /** By cause. */
  dropped: Record<string, number>;
}

const countMail = (file: StoreFile): number => [...new Outbox(file).waiting.values()].filter(({ mail }) => mail).length;

/** Hosts with none are left out. */
function countByHost(hosts: string[], countOf: (host: string) => number): Map<string, number> {
  return new Map(hosts.map((host): [string, number] => [host, countOf(host)]).filter(([, count]) => count > 0));
}

export const waitingByHost = (store: Store): Record<string, number> =>
  Object.fromEntries(countByHost(outboxHosts(store), (host) => countMail(outboxFile(store, host))));

export const heldByHost = (store: Store): Map<string, number> =>
  countByHost(heldHosts(store), (host) => countMail(heldFile(store, host)));

/** From files alone. Undefined in a project that has joined no hub. */
export function hubStatus(context: Context): HubStatus | undefined {
  const { store, now } = context;
  const membership = readMembership(store);
  if (!membership) return undefined;
  const settings = readSettings(context);
  const problem = bridgeProblem(store);
  const trusted = trustedHosts(context);
  const { dropped = {}, untrusted = [], refusal, hint, replicas } = readBridgeState(store);
  const countOrSkip = (file: StoreFile): number => readOrSkip(store, file.path, () => countMail(file)) ?? 0;
  const waiting = countByHost(outboxHosts(store), (host) => countOrSkip(outboxFile(store, host)));
  const held = countByHost(heldHosts(store), (host) => countOrSkip(heldFile(store, host)));
  const jobFaults = new Set(
    readJobFaults(store).flatMap(({ job, message }) =>
      job === 'hub' ? message : job === 'mailman' ? `the mailman: ${message}` : [],
    ),
  );
  const hosts = [...new Set([...trusted, ...waiting.keys(), ...held.keys(), ...untrusted])].map((host) => {
    const presence = readPresence(store, host);
    const seen_at = presence.seen_at ? new Date(presence.seen_at).toISOString() : null;
    return {
      host,
      trusted: trusted.includes(host),
      up: !problem && isUp(presence, now()),
      seen_at,
      waiting: waiting.get(host) ?? 0,
      held: held.get(host) ?? 0,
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
    faults: [...(refusal && !problem ? [refusal] : []), ...jobFaults],
    hint: (runningMailman(store) && hint) || null,
    replicas: (!problem && replicas) || null,
    hosts,
    dropped,
  };
}

/** Undefined while the stream has all the replicas that it should. */
export function describeMissingReplicas({ replicas }: HubStatus): { message: string; fix: string } | undefined {
  if (!replicas || replicas.up >= replicas.wanted) return undefined;
  const { up, kept, wanted } = replicas;
  return {
    message: `the stream has ${plural(up, 'replica')}, and should have ${wanted}`,
    fix:
      kept < wanted
        ? `With every server up, join again with --replicas ${wanted}.`
        : 'Start the servers that are down.',
  };
}
