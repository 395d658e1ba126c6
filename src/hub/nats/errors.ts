import { JetStreamApiError } from '@nats-io/jetstream';
import { errors } from '@nats-io/transport-node';
import { AgentmailError } from '../../errors.js';
import { oneLine } from '../../text/printable.js';

/** JetStream's codes for what can go wrong. */
const CODES = {
  missing: [10014, 10059],
  streamExists: [10058],
  notClustered: [10074],
  tooFewServers: [10005],
  needsMaxBytes: [10113],
  noRoom: [10002, 10023, 10028, 10047, 10077, 10122],
  tooMany: [10026, 10027],
  noJetStream: [10039, 10076],
  noLeader: [10008],
};

export const NO_CLUSTER_HINT = 'It is no cluster. Leave out --replicas.';

export const isApiError = (error: unknown, ...causes: (keyof typeof CODES)[]): boolean =>
  error instanceof JetStreamApiError && causes.some((cause) => CODES[cause].includes(error.code));

function isOrWraps(error: unknown, type: new (...args: never[]) => Error): boolean {
  return error instanceof type || (error instanceof Error && isOrWraps(error.cause, type));
}

function describe(error: unknown): [cause: string, hint: string] {
  const said = oneLine(error instanceof Error ? error.message : String(error));
  if (isOrWraps(error, errors.AuthorizationError) || isOrWraps(error, errors.UserAuthenticationExpiredError))
    return [said, 'Give its login with --token, --user and --password, or --creds.'];
  if (isOrWraps(error, errors.PermissionViolationError))
    return [said, 'Give the login that right. To create the stream and the consumer, join once with a login that may.'];
  if (isApiError(error, 'noRoom'))
    return [
      `its storage is full (${said})`,
      "Free some there, or raise the server's or the account's limit on file storage.",
    ];
  if (isApiError(error, 'tooMany'))
    return [said, "Raise the account's limit: a team needs a stream, and each host a consumer."];
  if (isApiError(error, 'notClustered')) return [said, NO_CLUSTER_HINT];
  if (isApiError(error, 'tooFewServers'))
    return [said, 'Start the servers that are down, or give a smaller --replicas.'];
  if (isApiError(error, 'noLeader') || isOrWraps(error, errors.TimeoutError))
    return [`JetStream does not answer (${said})`, 'If it is a cluster, more than half of its servers must be up.'];
  if (isApiError(error, 'noJetStream') || isOrWraps(error, errors.NoRespondersError))
    return [said, 'Start nats-server with --jetstream, and turn that on for the account.'];
  return [said, "See the server's log."];
}

/** `doing` completes "cannot …". */
export function hubError(doing: string, error: unknown): AgentmailError {
  const [cause, hint] = error instanceof AgentmailError ? [error.message, error.hint] : describe(error);
  return new AgentmailError('hub_unavailable', oneLine(`cannot ${doing}: ${cause}`), hint);
}
