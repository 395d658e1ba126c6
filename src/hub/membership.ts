// Joining, leaving and trusting.

import { createPrivateKey, X509Certificate } from 'node:crypto';
import { existsSync } from 'node:fs';
import type { Context } from '../agents/context.js';
import { notJoined } from '../agents/remote.js';
import { AgentmailError, codeOf, invalidArgument } from '../errors.js';
import { startDetached } from '../mailman/control.js';
import { bridgeProblem, isHostName, readMembership, setKnownHosts, writeMembership } from '../store/records/hub.js';
import { noteMailmanUnasked } from '../store/records/mailman.js';
import { currentRoot } from '../store/workspace.js';
import { bestEffort } from '../system/files.js';
import { poll, SECOND } from '../system/time.js';
import { oneLine, plural } from '../text/printable.js';
import {
  allSettings,
  type HubSettings,
  keyWordOf,
  type Login,
  ownKey,
  parseKeyWord,
  setTrust,
  trustedHosts,
  trustedKey,
  writeSettings,
} from './secrets.js';
import { heldByHost, waitingByHost } from './status.js';
import { parseUrls } from './urls.js';

export interface JoinRequest extends Pick<HubSettings, 'host' | 'ca' | 'cert' | 'key' | 'replicas'> {
  url: string;
  team?: string | undefined;
  login: Login;
  unencrypted?: boolean | undefined;
  folder: string;
}

const TIME_TO_CONNECT = 10 * SECOND;

function checkName(what: string, name: string): void {
  if (!isHostName(name))
    throw invalidArgument(
      `invalid ${what}: '${oneLine(name.slice(0, 60))}'`,
      'Use up to 32 small letters, digits, dashes and underscores.',
    );
}

function checkClientCertificate(cert: string | undefined, key: string | undefined): void {
  if (cert === undefined && key === undefined) return;
  if (cert === undefined || key === undefined) throw invalidArgument('--cert and --key go together', 'Give both.');
  const certificate = bestEffort(() => new X509Certificate(cert));
  if (!certificate) throw invalidArgument('the --cert file holds no certificate', 'It must be in PEM form.');
  const privateKey = bestEffort(() => createPrivateKey(key));
  if (!privateKey)
    throw invalidArgument('the --key file holds no private key', 'It must be in PEM form, with no passphrase.');
  if (!certificate.checkPrivateKey(privateKey))
    throw invalidArgument("that key is not the certificate's", 'Give the one that it was made with.');
}

function settingsFor(
  context: Context,
  { url, host, team = 'default', login: given, ca, cert, key, replicas, unencrypted = false }: JoinRequest,
): HubSettings {
  checkName('host name', host);
  checkName('team name', team);
  const { urls, login: inUrl } = parseUrls(url);
  const login = { ...inUrl, ...Object.fromEntries(Object.entries(given).filter(([, value]) => value !== undefined)) };
  if ([login.token, login.user, login.credentials].filter(Boolean).length > 1)
    throw invalidArgument('more than one login was given', 'Give a token, a user or a credentials file.');
  if (login.password && !login.user) throw invalidArgument('a password needs a user', 'Add --user.');
  if (ca !== undefined && !ca.includes('BEGIN CERTIFICATE'))
    throw invalidArgument('the CA file holds no certificate', 'It must be in PEM form.');
  checkClientCertificate(cert, key);
  // They would share a key too, so that nothing could tell their mail apart.
  const twin = allSettings(context).find(
    (each) =>
      each.host === host &&
      each.team === team &&
      currentRoot(each.store) !== context.store.root &&
      existsSync(each.store),
  );
  if (twin)
    throw new AgentmailError(
      'name_taken',
      oneLine(`the project at ${twin.store} is already ${host} in the team ${team}`),
      'Choose another --host or --team.',
    );
  return { urls, host, team, login, ca, cert, key, replicas, unencrypted, store: context.store.root };
}

/** Nothing is saved unless the hub can be used. Joining again replaces the earlier settings. */
export async function joinHub(context: Context, request: JoinRequest): Promise<HubSettings> {
  const { store } = context;
  const settings = settingsFor(context, request);
  const { Connection } = await import('./nats/connection.js');
  const connection = await Connection.open(settings);
  try {
    if (settings.replicas) await connection.setReplicas(settings.replicas);
  } finally {
    await connection.close();
  }
  ownKey(context);
  writeSettings(context, settings);
  setKnownHosts(store, trustedHosts(context));
  writeMembership(store, { host: settings.host, team: settings.team, joined_at: context.now() });
  try {
    await startDetached(context, request.folder);
    noteMailmanUnasked(store);
  } catch (error) {
    if (codeOf(error) !== 'mailman_running') throw error;
  }
  await poll(() => !bridgeProblem(store), TIME_TO_CONNECT);
  const problem = bridgeProblem(store);
  if (problem) context.warn(`the hub is not connected yet: ${problem}`);
  return settings;
}

/** Forgets the login. The outbox, the trust and the record of arrivals stay, for a later join. Returns what is stranded. */
export function leaveHub(context: Context, force: boolean): Record<string, number> {
  if (!readMembership(context.store)) throw notJoined();
  const stranded = waitingByHost(context.store);
  const list = [
    ...Object.entries(stranded).map(([host, count]) => `${plural(count, 'message')} for ${host}`),
    ...[...heldByHost(context.store)].map(([host, count]) => `${plural(count, 'held message')} from ${host}`),
  ].join(', ');
  if (list && !force)
    throw new AgentmailError(
      'wrong_state',
      `leaving would strand ${list}`,
      'Wait until `agentmail hub status` shows none, or add --force. They would go if you joined again.',
    );
  if (list) context.warn(`stranded in the outbox until you join again: ${list}`);
  writeMembership(context.store, undefined);
  writeSettings(context, undefined);
  return stranded;
}

export const publicKey = (context: Context): string => keyWordOf(ownKey(context));

export function trustHost(context: Context, host: string, key: string): void {
  checkName('host name', host);
  if (!parseKeyWord(key))
    throw invalidArgument(
      'that is no public key',
      `Run \`agentmail hub key\` on ${host}, and pass the word that it prints.`,
    );
  if (host === readMembership(context.store)?.host)
    throw invalidArgument(`${host} is this host's own name`, "Give the other host's.");
  const earlier = trustedKey(context, host);
  if (earlier && earlier !== key) context.warn(`this replaces the key that ${host} had`);
  setTrust(context, host, key);
}

export function untrustHost(context: Context, host: string): void {
  checkName('host name', host);
  if (!trustedKey(context, host))
    throw invalidArgument(`${host} is not trusted`, 'Run `agentmail hub status` to see the hosts.');
  setTrust(context, host, undefined);
  const waiting = waitingByHost(context.store)[host];
  if (waiting)
    context.warn(`${plural(waiting, 'message')} for ${host} will stay in the outbox until it is trusted again`);
  const held = heldByHost(context.store).get(host);
  if (held) context.warn(`${plural(held, 'held message')} from ${host} had been accepted, and will still be delivered`);
}
