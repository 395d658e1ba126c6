// What every process may know of the hub. Logins, keys and trust are in the user's own folder.

import { STATES, type State } from '../../agent-state.js';
import { SECOND } from '../../system/time.js';
import {
  arrayOf,
  isBoolean,
  isNumber,
  isString,
  nullable,
  objectOf,
  oneOf,
  optional,
  parseAs,
  recordOf,
} from '../../text/shape.js';
import { createStore } from '../create.js';
import { fileIn, rootFile, type StoreFile } from '../fs/file.js';
import { readOrSkip } from '../fs/skip.js';
import type { Store } from '../layout.js';
import { runningMailman } from './mailman.js';
import { RecordFolder } from './record-folder.js';

export interface Membership {
  host: string;
  team: string;
  /** Changes with each join, which makes the mailman connect anew. */
  joined_at: number;
}

export interface RemoteAgent {
  address: string;
  name: string | null;
  groups: string[];
  state: State | null;
  status: 'ready' | 'work' | 'offline' | null;
}

/** What a trusted host last said of itself. It is empty until it has been heard. */
export interface Presence {
  /** By our clock, and by its own. */
  seen_at?: number;
  said_at?: number;
  is_leaving?: boolean;
  agents?: RemoteAgent[];
}

/** How many copies of the stream are up, how many the hub keeps, and how many it should. */
export interface Replicas {
  up: number;
  kept: number;
  wanted: number;
}

export interface BridgeState {
  /** Of the mailman that wrote it, and of the membership that it serves. */
  pid?: number;
  joined_at?: number;
  connected?: boolean;
  problem?: string | undefined;
  /** Why the hub takes no mail, although it is connected. */
  refusal?: string | undefined;
  /** For either of those. */
  hint?: string | undefined;
  replicas?: Replicas;
  /** By cause. */
  dropped?: Record<string, number>;
  /** Hosts that have been heard from, and are not trusted. */
  untrusted?: string[];
}

export const PRESENCE_EVERY = 10 * SECOND;

/** It goes into file names and NATS subjects, and after the `@` of an address. */
export const isHostName = (text: string): boolean => /^[a-z0-9][a-z0-9_-]{0,31}$/.test(text);

const membership = objectOf<Membership>({ host: isString, team: isString, joined_at: isNumber });
const remoteAgent = objectOf<RemoteAgent>({
  address: isString,
  name: nullable(isString),
  groups: arrayOf(isString),
  state: nullable(oneOf(STATES)),
  status: nullable(oneOf(['ready', 'work', 'offline'] as const)),
});
const hosts = new RecordFolder(
  'hosts',
  objectOf<Presence>({
    seen_at: optional(isNumber),
    said_at: optional(isNumber),
    is_leaving: optional(isBoolean),
    agents: optional(arrayOf(remoteAgent)),
  }),
);
const bridgeState = objectOf<BridgeState>({
  pid: optional(isNumber),
  joined_at: optional(isNumber),
  connected: optional(isBoolean),
  problem: optional(isString),
  refusal: optional(isString),
  hint: optional(isString),
  replicas: optional(objectOf<Replicas>({ up: isNumber, kept: isNumber, wanted: isNumber })),
  dropped: optional(recordOf(isNumber)),
  untrusted: optional(arrayOf(isString)),
});

function write(file: StoreFile, value: object, options?: { sync: boolean }): void {
  createStore(file.store);
  file.replace(JSON.stringify(value), options);
}

const membershipFile = (store: Store): StoreFile => fileIn(store, 'hub', 'membership.json');

export const readMembership = (store: Store): Membership | undefined =>
  parseAs(
    membership,
    readOrSkip(store, membershipFile(store).path, () => membershipFile(store).read()),
  );

export function writeMembership(store: Store, joined: Membership | undefined): void {
  if (joined) write(membershipFile(store), joined, { sync: true });
  else membershipFile(store).remove();
}

export const knownHosts = (store: Store): string[] =>
  hosts
    .names(store)
    .filter((host) => isKnownHost(store, host))
    .sort();
export const presenceFile = (store: Store, host: string): StoreFile => hosts.file(store, host);
export const isKnownHost = (store: Store, host: string): boolean => presenceFile(store, host).exists();
export const readPresence = (store: Store, host: string): Presence => hosts.read(store, host) ?? {};
export const writePresence = (store: Store, host: string, presence: Presence): void =>
  write(hosts.file(store, host), presence);

/** A client's sandbox may hide the user's folder, so the store has the trusted hosts' names as well. */
export function setKnownHosts(store: Store, trusted: string[]): void {
  for (const host of knownHosts(store)) if (!trusted.includes(host)) hosts.file(store, host).remove();
  for (const host of trusted) if (!isKnownHost(store, host)) writePresence(store, host, {});
}

export const isUp = ({ seen_at = 0, is_leaving }: Presence, now: number): boolean =>
  !is_leaving && Math.abs(now - seen_at) < 3.5 * PRESENCE_EVERY;

export const readBridgeState = (store: Store): BridgeState =>
  parseAs(bridgeState, rootFile(store, 'bridge.json').read()) ?? {};
export const writeBridgeState = (store: Store, state: BridgeState): void =>
  write(rootFile(store, 'bridge.json'), state);

/** Why no mail can go to the hub just now. Undefined when it can. */
export function bridgeProblem(store: Store): string | undefined {
  const state = readBridgeState(store);
  const pid = runningMailman(store);
  if (!pid) return 'the mailman is not running';
  const isCurrent = state.pid === pid && state.joined_at === readMembership(store)?.joined_at;
  return isCurrent && state.connected ? undefined : (isCurrent && state.problem) || 'the mailman is still connecting';
}
