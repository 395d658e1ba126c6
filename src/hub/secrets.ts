// The key, the login and whom to trust. They are in the user's own folder, where a repository's agents may not write.

import { createPrivateKey, createPublicKey, generateKeyPairSync, type KeyObject } from 'node:crypto';
import { existsSync, linkSync, readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import type { Context } from '../agents/context.js';
import { createStore } from '../store/create.js';
import { isHostName, type Membership, setKnownHosts } from '../store/records/hub.js';
import { secretsFolder, userFilesOf } from '../store/user-state.js';
import { bestEffort, listFolder, readIfPresent, readJsonFile, removeFile, replaceFile } from '../system/files.js';

export interface Login {
  token?: string | undefined;
  user?: string | undefined;
  password?: string | undefined;
  /** A credentials file's text. */
  credentials?: string | undefined;
}

export interface HubSettings extends Pick<Membership, 'host' | 'team'> {
  /** With no login in them. */
  urls: string[];
  login: Login;
  ca?: string | undefined;
  /** The client's certificate and its key. */
  cert?: string | undefined;
  key?: string | undefined;
  /** How many the stream should have. */
  replicas?: number | undefined;
  unencrypted: boolean;
  /** The project's store. */
  store: string;
}

const keyPath = ({ env }: Context): string => join(secretsFolder(env), 'hub.key');
const settingsPath = (context: Context): string => userFilesOf(context).hubSettings;
const trustFolder = (context: Context): string => userFilesOf(context).trust;

const KEY_MARK = 'ed25519:';

export const keyWordOf = (key: KeyObject): string => KEY_MARK + createPublicKey(key).export({ format: 'jwk' }).x;

export function parseKeyWord(word: string): KeyObject | undefined {
  if (!/^ed25519:[\w-]{42}[AEIMQUYcgkosw048]$/.test(word)) return undefined;
  return bestEffort(() =>
    createPublicKey({ format: 'jwk', key: { kty: 'OKP', crv: 'Ed25519', x: word.slice(KEY_MARK.length) } }),
  );
}

/** One for all of the user's projects, made on first use. */
export function ownKey(context: Context): KeyObject {
  const path = keyPath(context);
  if (!existsSync(path)) {
    const draft = `${path}.${process.pid}`;
    replaceFile(draft, generateKeyPairSync('ed25519').privateKey.export({ format: 'pem', type: 'pkcs8' }).toString());
    // Of two that are made at once, the first stays.
    bestEffort(() => linkSync(draft, path));
    removeFile(draft);
  }
  return createPrivateKey(readFileSync(path, 'utf8'));
}

function settingsAt(path: string): HubSettings | undefined {
  const found = readJsonFile(path);
  return Array.isArray(found.urls) ? (found as unknown as HubSettings) : undefined;
}

export const readSettings = (context: Context): HubSettings | undefined => settingsAt(settingsPath(context));

/** Those of all the user's projects. */
export const allSettings = (context: Context): HubSettings[] =>
  listFolder(secretsFolder(context.env)).flatMap(
    (name) => (name.endsWith('.json') && settingsAt(join(secretsFolder(context.env), name))) || [],
  );

export function writeSettings(context: Context, settings: HubSettings | undefined): void {
  createStore(context.store);
  if (settings) replaceFile(settingsPath(context), JSON.stringify(settings));
  else removeFile(settingsPath(context));
}

export const exposedSecrets = (context: Context): string[] =>
  [keyPath(context), settingsPath(context)].filter(
    (path) => (statSync(path, { throwIfNoEntry: false })?.mode ?? 0) & 0o077,
  );

export const trustedHosts = (context: Context): string[] => listFolder(trustFolder(context)).filter(isHostName).sort();

export const trustedKey = (context: Context, host: string): string | undefined =>
  isHostName(host) ? readIfPresent(join(trustFolder(context), host)) : undefined;

export function setTrust(context: Context, host: string, key: string | undefined): void {
  createStore(context.store);
  if (key) replaceFile(join(trustFolder(context), host), key);
  else removeFile(join(trustFolder(context), host));
  setKnownHosts(context.store, trustedHosts(context));
}
