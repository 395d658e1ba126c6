// What every process may know of the hub. Logins, keys and trust are in the user's own folder.
import { existsSync, mkdirSync } from 'node:fs';
import { dirname } from 'node:path';
import type { State } from '../../agent-state.js';
import { listFolder, PRIVATE_FOLDER, readJsonFile, removeFile, replaceFile } from '../../system/files.js';
import { SECOND } from '../../system/time.js';
import { createStore } from '../fs/create.js';
import { renewSpare } from '../fs/spares.js';
import type { Store } from '../layout.js';
import { runningMailman } from './mailman.js';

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

export interface BridgeState {
  /** Of the mailman that wrote it, and of the membership that it serves. */
  pid?: number;
  joined_at?: number;
  connected?: boolean;
  problem?: string | undefined;
  /** By cause. */
  dropped?: Record<string, number>;
  /** Hosts that have been heard from, and are not trusted. */
  untrusted?: string[];
}

export const PRESENCE_EVERY = 10 * SECOND;

/** It goes into file names and NATS subjects, and after the `@` of an address. */
export const isHostName = (text: string): boolean => /^[a-z0-9][a-z0-9_-]{0,31}$/.test(text);

export const hubPath = (store: Store, name: string): string => `${store.root}/hub/${name}`;
/** Holds when read receipts were last sent. */
export const receiptsPath = (store: Store): string => `${store.root}/bridge.receipts`;
const statePath = (store: Store): string => `${store.root}/bridge.json`;
const presencePath = (store: Store, host: string): string => `${store.root}/hosts/${host}`;

function write(store: Store, path: string, value: object, options?: { sync: boolean }): void {
  createStore(store);
  mkdirSync(dirname(path), { recursive: true, mode: PRIVATE_FOLDER });
  replaceFile(path, JSON.stringify(value), options);
}

export function readMembership(store: Store): Membership | undefined {
  const found = readJsonFile(hubPath(store, 'membership.json'));
  return typeof found.host === 'string' ? (found as unknown as Membership) : undefined;
}

export function writeMembership(store: Store, membership: Membership | undefined): void {
  const path = hubPath(store, 'membership.json');
  if (membership) write(store, path, membership, { sync: true });
  else removeFile(path);
  renewSpare(store, path);
}

export const knownHosts = (store: Store): string[] => listFolder(`${store.root}/hosts`).filter(isHostName).sort();
export const isKnownHost = (store: Store, host: string): boolean =>
  isHostName(host) && existsSync(presencePath(store, host));
export const readPresence = (store: Store, host: string): Presence => readJsonFile(presencePath(store, host));
export const writePresence = (store: Store, host: string, presence: Presence): void =>
  write(store, presencePath(store, host), presence);

/** A client's sandbox may hide the user's folder, so the store has the trusted hosts' names as well. */
export function setKnownHosts(store: Store, hosts: string[]): void {
  for (const host of knownHosts(store)) if (!hosts.includes(host)) removeFile(presencePath(store, host));
  for (const host of hosts) if (!isKnownHost(store, host)) writePresence(store, host, {});
}

export const isUp = ({ seen_at = 0, is_leaving }: Presence, now: number): boolean =>
  !is_leaving && now - seen_at < 3.5 * PRESENCE_EVERY;

export const readBridgeState = (store: Store): BridgeState => readJsonFile(statePath(store));
export const writeBridgeState = (store: Store, state: BridgeState): void => write(store, statePath(store), state);

/** Why no mail can go to the hub just now. Undefined when it can. */
export function bridgeProblem(store: Store): string | undefined {
  const [state, pid] = [readBridgeState(store), runningMailman(store)];
  if (!pid) return 'the mailman is not running';
  const isCurrent = state.pid === pid && state.joined_at === readMembership(store)?.joined_at;
  return isCurrent && state.connected ? undefined : (isCurrent && state.problem) || 'the mailman is still connecting';
}
