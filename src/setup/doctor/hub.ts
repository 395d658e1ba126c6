import type { Context } from '../../agents/context.js';
import { exposedSecrets } from '../../hub/secrets.js';
import { describeMissingReplicas, type HostStatus, hubStatus } from '../../hub/status.js';
import { readBridgeState } from '../../store/records/hub.js';
import { plural } from '../../text/printable.js';
import { shellQuote } from '../../text/shell.js';

import { broken, ok, type Result, warning } from './finding.js';

export function checkHub(context: Context): Result[] {
  const status = hubStatus(context);
  if (!status) return [];
  const { host, team, problem, hint, hosts, dropped } = status;
  const { refusal } = readBridgeState(context.store);
  const missing = describeMissingReplicas(status);
  const forgeries = Object.entries(dropped).filter(([cause]) => cause !== 'replayed' && cause !== 'untrusted');
  const ofHost = ({ host: name, trusted, up, waiting }: HostStatus): Result => {
    const mail = waiting > 0 ? `, and has ${plural(waiting, 'message')} waiting` : '';
    if (!trusted)
      return warning(`${name} is not trusted${mail}`, `If it should be, run \`agentmail hub trust ${name} KEY\`.`);
    return up
      ? ok(`${name} is up${mail}`)
      : warning(
          `${name} is not up${mail}`,
          'Run `agentmail doctor` there, and compare its `agentmail hub key` with the one trusted here.',
        );
  };
  return [
    problem
      ? broken(
          `the hub is not connected: ${problem}`,
          hint ?? 'Check the server, and run `agentmail mailman start` or `agentmail hub join` again.',
        )
      : ok(`connected as ${host}, in the team ${team}`),
    ...(refusal && !problem ? [broken(refusal, hint ?? '')] : []),
    ...(missing ? [warning(missing.message, missing.fix)] : []),
    ...(hosts.length > 0 ? hosts.map(ofHost) : [warning('no host is trusted', 'Run `agentmail hub trust HOST KEY`.')]),
    ...forgeries.map(([cause, count]) =>
      warning(`dropped as ${cause}: ${count}`, 'See who else can publish on the hub.'),
    ),
    ...exposedSecrets(context).map((path) =>
      broken(`others can read ${path}`, `Run \`chmod 600 ${shellQuote(path)}\`.`),
    ),
  ];
}
