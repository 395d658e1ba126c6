// The team's stream, and this host's consumer on it.

import {
  AckPolicy,
  type ConsumerInfo,
  DiscardPolicy,
  JetStreamApiCodes,
  type JetStreamManager,
  type PeerInfo,
  RetentionPolicy,
} from '@nats-io/jetstream';
import { errors, nanos } from '@nats-io/transport-node';
import { AgentmailError } from '../../errors.js';
import type { Replicas } from '../../store/records/hub.js';
import { HOUR, SECOND } from '../../system/time.js';
import type { HubSettings } from '../secrets.js';
import { isApiError, NO_CLUSTER_HINT } from './errors.js';

/** Whatever the hub drops, its sender still has. */
const KEPT_ON_HUB = 7 * 24 * HOUR;
const USUAL_REPLICAS = 3;
/** For an account that wants a size: the first of these that it has room for. */
const SIZES = [256, 64, 16, 4, 1].map((mebibytes) => mebibytes * 1024 * 1024);

export const streamOf = ({ team }: HubSettings): string => `agentmail-${team}`;

async function addStream(manager: JetStreamManager, settings: HubSettings, num_replicas: number): Promise<void> {
  const add = (max_bytes: number): Promise<unknown> =>
    manager.streams.add({
      name: streamOf(settings),
      subjects: [`agentmail.${settings.team}.mail.*.*`],
      retention: RetentionPolicy.Workqueue,
      discard: DiscardPolicy.New,
      max_age: nanos(KEPT_ON_HUB),
      max_bytes,
      num_replicas,
    });
  for (const size of [-1, ...SIZES]) {
    try {
      await add(size);
      return;
    } catch (error) {
      if (isApiError(error, 'streamExists')) return;
      const maySmallerFit =
        size === -1 ? isApiError(error, 'needsMaxBytes') : isApiError(error, 'noRoom', 'tooFewServers');
      if (!maySmallerFit || size === SIZES.at(-1)) throw error;
    }
  }
}

/** A server's greeting does not say whether it can keep replicas: a leaf node calls itself a cluster. So it is asked. */
async function createStream(manager: JetStreamManager, settings: HubSettings): Promise<void> {
  try {
    await addStream(manager, settings, settings.replicas ?? USUAL_REPLICAS);
  } catch (error) {
    if (settings.replicas || !isApiError(error, 'notClustered', 'tooFewServers', 'noRoom')) throw error;
    await addStream(manager, settings, 1);
  }
}

/** Makes the stream and the consumer if they are missing. Once they exist, a host needs no right but to that consumer. */
export async function findConsumer(manager: JetStreamManager, settings: HubSettings): Promise<ConsumerInfo> {
  try {
    return await findOrAddConsumer(manager, settings);
  } catch (error) {
    // A cluster with a server down may do what it was asked, and answer too late.
    if (error instanceof errors.TimeoutError) return findOrAddConsumer(manager, settings);
    throw error;
  }
}

async function findOrAddConsumer(manager: JetStreamManager, settings: HubSettings): Promise<ConsumerInfo> {
  const { host, team } = settings;
  try {
    return await manager.consumers.info(streamOf(settings), host);
  } catch (error) {
    if (!isApiError(error, 'missing')) throw error;
    if ((error as { code: number }).code === JetStreamApiCodes.StreamNotFound) await createStream(manager, settings);
  }
  return manager.consumers.add(streamOf(settings), {
    durable_name: host,
    filter_subject: `agentmail.${team}.mail.${host}.*`,
    ack_policy: AckPolicy.Explicit,
    ack_wait: nanos(10 * SECOND),
    max_ack_pending: -1,
  });
}

export async function setReplicas(
  manager: JetStreamManager,
  settings: HubSettings,
  num_replicas: number,
): Promise<void> {
  const { cluster } = await manager.consumers.info(streamOf(settings), settings.host);
  if (1 + (cluster?.replicas?.length ?? 0) === num_replicas) return;
  // A single server would take the number, and keep one.
  if (!cluster?.name) throw new AgentmailError('hub_unavailable', 'it keeps no replicas', NO_CLUSTER_HINT);
  await manager.streams.update(streamOf(settings), { num_replicas });
}

/** A consumer has its stream's replicas, and needs fewer rights to ask about. `servers` is how many are known of. */
export function replicasOf({ cluster }: ConsumerInfo, { replicas }: HubSettings, servers: number): Replicas {
  const followers = cluster?.replicas ?? [];
  // `active` is the time since it was last heard, and 0 for never.
  const isUp = ({ offline, active }: PeerInfo): boolean => !offline && active > 0 && active < nanos(10 * SECOND);
  const kept = 1 + followers.length;
  const isCluster = cluster?.name !== undefined && servers > 1;
  return {
    up: 1 + followers.filter(isUp).length,
    kept,
    wanted: replicas ?? (isCluster && kept === 1 ? USUAL_REPLICAS : kept),
  };
}
