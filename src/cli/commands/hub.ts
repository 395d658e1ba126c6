import { readFileSync } from 'node:fs';
import { notJoined } from '../../agents/remote.js';
import { explain, invalidArgument } from '../../errors.js';
import { joinHub, leaveHub, publicKey, trustHost, untrustHost } from '../../hub/membership.js';
import { describeMissingReplicas, type HostStatus, hubStatus } from '../../hub/status.js';
import { table } from '../../text/columns.js';
import { formatDuration } from '../../text/duration.js';
import { oneLine, plural } from '../../text/printable.js';
import { commandContext, workingFolder } from '../context.js';
import { type JsonFlag, report, STDIN } from '../output.js';

export interface HubFlags extends JsonFlag {
  host: string;
  team?: string;
  token?: string;
  user?: string;
  password?: string;
  creds?: string;
  ca?: string;
  cert?: string;
  key?: string;
  replicas?: string;
  sendUnencrypted?: boolean;
  force?: boolean;
}

function fileText(path: string | number | undefined): string | undefined {
  try {
    return path === undefined ? undefined : readFileSync(path, 'utf8');
  } catch (error) {
    throw explain(error, `read ${path === STDIN ? 'stdin' : path}`);
  }
}

const secret = (given: string | undefined): string | undefined =>
  given === '-' ? fileText(STDIN)?.replace(/\r?\n$/, '') : given;

function parseReplicas(text: string | undefined): number | undefined {
  if (text === undefined) return undefined;
  if (/^[1-5]$/.test(text)) return Number(text);
  throw invalidArgument(`invalid number of replicas: '${oneLine(text)}'`, 'Expected 1 to 5.');
}

export async function runJoin(url: string, flags: HubFlags): Promise<number> {
  const context = commandContext();
  const login = {
    token: secret(flags.token),
    user: flags.user,
    password: secret(flags.password),
    credentials: fileText(flags.creds),
  };
  const { host, team, urls } = await joinHub(context, {
    url,
    host: flags.host,
    team: flags.team,
    login,
    ca: fileText(flags.ca),
    cert: fileText(flags.cert),
    key: fileText(flags.key),
    replicas: parseReplicas(flags.replicas),
    unencrypted: flags.sendUnencrypted,
    folder: workingFolder(),
  });
  const key = publicKey(context);
  return report(
    flags,
    { host, team, urls, key },
    `Joined the team ${team} at ${urls.join(', ')} as ${host}\nOn each other host, run: agentmail hub trust ${host} ${key}`,
  );
}

export async function runKey(flags: HubFlags): Promise<number> {
  const key = publicKey(commandContext());
  return report(flags, { key }, key);
}

export async function runTrust(host: string, key: string, flags: HubFlags): Promise<number> {
  trustHost(commandContext(), host, key);
  return report(flags, { host, trusted: true }, `${host} is trusted: its mail can wake this project's agents`);
}

export async function runUntrust(host: string, flags: HubFlags): Promise<number> {
  untrustHost(commandContext(), host);
  return report(flags, { host, trusted: false }, `${host} is no longer trusted`);
}

export async function runLeave(flags: HubFlags): Promise<number> {
  return report(flags, { stranded: leaveHub(commandContext(), flags.force === true) }, 'Left the hub');
}

export async function runHubStatus(flags: HubFlags): Promise<number> {
  const context = commandContext();
  const status = hubStatus(context);
  if (!status) throw notJoined();
  const { host, team, urls, tls, problem, faults, hint, hosts, dropped } = status;
  const missing = describeMissingReplicas(status);
  const row = ({ host: name, trusted, up, seen_at, waiting }: HostStatus): string[] => [
    name,
    trusted ? (up ? 'up' : 'not up') : 'not trusted',
    seen_at ? `${formatDuration(Math.max(0, context.now() - Date.parse(seen_at)))} ago` : '-',
    String(waiting),
  ];
  const drops = Object.entries(dropped).map(([cause, count]) => `${count} ${cause}`);
  const lines = [
    oneLine(`${host}, in the team ${team} at ${urls.join(', ')}${tls ? ', with TLS' : ''}`),
    oneLine(problem ? `Not connected: ${problem}` : faults.length > 0 ? 'Connected, but with faults:' : 'Connected'),
    ...faults.map((fault) => oneLine(`  ${fault}`)),
    ...(hint ? [oneLine(hint)] : []),
    ...(missing ? [`Warning: ${missing.message}. ${missing.fix}`] : []),
    hosts.length > 0 ? table([['HOST', 'STATE', 'SEEN', 'WAITING'], ...hosts.map(row)]) : 'No host is trusted yet',
    ...hosts.flatMap(({ host: name, held }) =>
      held > 0 ? `Held for their recipients: ${plural(held, 'message')} from ${name}` : [],
    ),
    ...(drops.length > 0 ? [`Dropped: ${drops.join(', ')}`] : []),
  ];
  report(flags, status, lines.join('\n'));
  return problem || faults.length > 0 ? 1 : 0;
}
