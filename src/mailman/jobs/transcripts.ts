import { failureOf, hasLostBriefing } from '../../agents/state.js';
import { updatedAtOf } from '../../agents/status.js';
import { transcriptSize } from '../../agents/transcript.js';
import { confirmSeen, traceHandover } from '../../mail/handover.js';
import { type Handover, listHandovers } from '../../store/records/handovers.js';
import { clearIdleMark } from '../../store/records/idle-marks.js';
import { readStatuses } from '../../store/records/statuses.js';
import { SECOND } from '../../system/time.js';
import type { Job } from '../job.js';

/**
 * For what only shows in the clients' transcripts: that a model has gone on with its mail, that a turn has failed, and
 * that a context was compacted. It calls no tmux, and reads only the transcripts that have grown.
 */
export function transcriptsJob(): Job {
  let sizes = new Map<string, number | undefined>();
  /** The ids of the mail that has been answered, and is not marked read yet. */
  let answered = new Set<string>();
  return {
    name: 'transcripts',
    run({ context, step, noteChange }) {
      const sizesBefore = sizes;
      const answeredBefore = answered;
      sizes = new Map();
      answered = new Set();
      const hasGrown = (path = ''): boolean => {
        if (!sizes.has(path)) sizes.set(path, transcriptSize(path));
        return sizes.get(path) !== sizesBefore.get(path);
      };
      const idOf = ({ entry, holder, at }: Handover): string => `${entry.message.id} ${holder?.pane} ${at}`;
      const isAnswered = (handover: Handover): boolean =>
        answeredBefore.has(idOf(handover)) ||
        (hasGrown(handover.holder?.transcript) && traceHandover(handover) === 'answered');
      const { store } = context;
      const seen = listHandovers(store).filter(isAnswered);
      for (const handover of seen) answered.add(idOf(handover));
      for (const path of new Set(seen.map(({ entry }) => entry.mailbox.path))) {
        step(path, async () => {
          for (const handover of seen)
            if (handover.entry.mailbox.path === path) await confirmSeen(handover, context.now());
        });
      }
      for (const record of readStatuses(store)) {
        if (record.status !== 'work' || !hasGrown(record.transcript)) continue;
        if (failureOf(record, updatedAtOf(record))) noteChange();
        const transcript_searched = sizesBefore.get(record.transcript ?? '') ?? record.transcript_searched;
        // The hook after its next tool then runs, and briefs it again.
        if (record.pane && hasLostBriefing({ ...record, transcript_searched })) clearIdleMark(store, record.pane);
      }
      return SECOND;
    },
  };
}
