import type { Context } from '../agents/context.js';
import { failureOf, hasLostBriefing } from '../agents/state.js';
import { RENEW_WORK_AFTER } from '../agents/status.js';
import { localStores } from '../agents/stores.js';
import { transcriptSize } from '../agents/transcript.js';
import { confirmSeen, traceHandover } from '../mail/handover.js';
import { readRegister } from '../reservations/register.js';
import { listHandovers } from '../store/records/handovers.js';
import { clearIdleMark } from '../store/records/idle-marks.js';
import { hasDriver } from '../store/records/journal.js';
import { removeOlderThan } from '../store/records/record-folder.js';
import { readStatuses, type StatusRecord } from '../store/records/statuses.js';
import { isRunning, pidOfToken } from '../system/processes.js';
import { timeOf } from '../text/json.js';
import type { Memory } from './jobs/waking/memory.js';

/**
 * Returns a check to run about once a second, for what only shows in the clients' transcripts: that a model has gone
 * on with its mail, that a turn has failed, and that a context was compacted. It calls no tmux, and reads only the transcripts that have grown.
 */
export function transcriptMonitor(context: Context, onFailure: () => void): () => Promise<void> {
  let sizes = new Map<string, number | undefined>();
  return async () => {
    const before = sizes;
    sizes = new Map();
    const hasGrown = (path = ''): boolean => {
      if (!sizes.has(path)) sizes.set(path, transcriptSize(path));
      return sizes.get(path) !== before.get(path);
    };
    const sinceLastLook = (record: StatusRecord): StatusRecord => ({
      ...record,
      transcript_searched: before.get(record.transcript ?? '') ?? record.transcript_searched,
    });
    for (const store of localStores(context)) {
      removeOlderThan(store, 'idle', context.now() - RENEW_WORK_AFTER);
      for (const handover of listHandovers(store)) {
        if (hasGrown(handover.holder?.transcript) && traceHandover(handover) === 'answered')
          await confirmSeen(handover, context.now());
      }
      for (const record of readStatuses(store)) {
        const isNews = record.status === 'work' && hasGrown(record.transcript);
        if (isNews && failureOf(record, timeOf(record.updated_at) ?? 0)) onFailure();
        // The hook after its next tool then runs, and briefs it again.
        if (isNews && record.pane && hasLostBriefing(sinceLastLook(record))) clearIdleMark(store, record.pane);
      }
    }
  };
}

/** Returns a check to run about once a second, for the ends that raise no event: an agent's, a spawned program's, a reservation's holder's and a run's driver's. */
export function exitMonitor(context: Context, memory: Memory, onExit: () => void): () => Promise<void> {
  const { work } = memory;
  let known = '';
  return async () => {
    const agents = localStores(context)
      .flatMap(readStatuses)
      .flatMap(({ agent }) => (agent && !isRunning(pidOfToken(agent.process)) ? [agent.process] : []));
    const drivers = work
      .runs(context)
      .flatMap(({ state, journal }) => (state === 'running' && !hasDriver(journal) ? [journal.id] : []));
    const workers = work
      .tasks(context)
      .flatMap(({ toAct }) => toAct.flatMap(({ agent }) => (agent ? pidOfToken(agent) : [])));
    const holders = readRegister(context.store).held.flatMap(({ holder: { agent, pid } }) =>
      agent ? pidOfToken(agent) : pid || [],
    );
    const programs = [...workers, ...holders, ...memory.spawnedPids].filter((pid) => !isRunning(pid));
    const ended = [...agents, ...drivers, ...programs].join();
    if (ended !== known) onExit();
    known = ended;
  };
}
