import type { Context, LiveContext } from '../agents/context.js';
import { refreshLabels } from '../agents/kept-labels.js';
import { withSnapshotIfAny } from '../agents/locate.js';
import { isGone } from '../agents/ownership.js';
import { findNamed, hostOfKey } from '../agents/party.js';
import { isStoreGone } from '../agents/stores.js';
import { codeOf } from '../errors.js';
import type { StoreFile } from '../store/fs/file.js';
import { type Store, storeExists } from '../store/layout.js';
import { clearDeadClaims } from '../store/locks/claim.js';
import { clearDeadMarkers } from '../store/locks/markers.js';
import { type Pruned, type Pruning, pruneFile } from '../store/locks/prune.js';
import { dropIndex, listMailboxes, type Mailbox } from '../store/mailbox/mailbox.js';
import { parseHeader } from '../store/mailbox/message-line.js';
import { decodeName, isPaneMailbox } from '../store/mailbox/name.js';
import { clearDeadHandovers } from '../store/records/handovers.js';
import { MAILMAN_CLAIM } from '../store/records/mailman.js';
import { clearDeadForwards } from '../store/records/neighbours.js';
import { removeOlderThan } from '../store/records/record-folder.js';
import { parseStatus, statusFile } from '../store/records/statuses.js';
import { clearDeadWaits } from '../store/records/waits.js';
import { HOUR } from '../system/time.js';
import { timeOf } from '../text/json.js';
import { oneLine, plural } from '../text/printable.js';
import { panesAt } from '../tmux/snapshot.js';
import { damageWarning } from './inbox.js';
import { listOrphanedMail, type OrphanTest, orphanTest } from './orphans.js';

export interface CleanupOptions {
  staleHours: number;
  deliveredHours: number;
  orphans: boolean;
  dryRun: boolean;
}

export interface CleanupReport {
  offline_recipients: number;
  stale_recipients: number;
  messages: number;
  mailboxes: number;
  locked_files: number;
}

interface Run extends CleanupOptions {
  context: Context;
  /** Undefined outside tmux, where no pane can be called gone. */
  live: LiveContext | undefined;
  isOrphan: OrphanTest;
  /** A record newer than this may be for a pane that the snapshot is too old to show. */
  startedAt: number;
  report: CleanupReport;
}

export async function cleanup(context: Context, options: CleanupOptions): Promise<CleanupReport> {
  const startedAt = context.now();
  const found = withSnapshotIfAny(context);
  const live = found?.outside?.problem ? undefined : found;
  if (!live) context.warn('not running in tmux session, skipping offline recipient check');
  if (!live && options.orphans) context.warn('--orphans needs tmux to tell which panes are gone, so unread mail stays');
  const report = { offline_recipients: 0, stale_recipients: 0, messages: 0, mailboxes: 0, locked_files: 0 };
  const run: Run = {
    ...options,
    context,
    live,
    isOrphan: live && options.orphans ? orphanTest(live) : () => false,
    startedAt,
    report,
  };

  await pruneStatuses(run, context.store);
  for (const mailbox of listMailboxes(context.store)) await pruneMailbox(run, mailbox);
  if (!options.dryRun && storeExists(context.store)) clearLeftovers(run);
  for (const { address, unread } of live && !options.orphans ? listOrphanedMail(live) : []) {
    context.warn(
      `Kept ${plural(unread, 'unread message')} for ${oneLine(address)}, whose pane is gone; --orphans removes such mail`,
    );
  }
  if (report.locked_files > 0) context.warn(`Skipped ${report.locked_files} locked file(s)`);
  return report;
}

/** What ended processes and closed panes have left. */
function clearLeftovers({ context, live, startedAt, staleHours }: Run): void {
  const { store } = context;
  clearDeadForwards(store, (root) => isStoreGone(context, root));
  clearDeadClaims(store, MAILMAN_CLAIM);
  clearDeadMarkers(store);
  clearDeadWaits(store);
  clearDeadHandovers(store);
  removeOlderThan(store, 'idle', startedAt);
  removeOlderThan(store, 'exchanges', startedAt - HOUR);
  if (live) refreshLabels(live, startedAt - staleHours * HOUR);
}

async function pruneStatuses(run: Run, store: Store): Promise<void> {
  const { live, startedAt, report } = run;
  const pruned = await prune(run, statusFile(store), false, (line) => {
    const record = parseStatus(line);
    if (!record) return 'damaged';
    const updatedAt = timeOf(record.updated_at) ?? 0;
    if (updatedAt > startedAt && record.pane) return undefined;
    const isOffline = live && (record.pane ? isGone(live, record.pane) : !panesAt(live.snapshot, record.recipient)[0]);
    if (isOffline) return 'offline';
    return updatedAt <= startedAt - run.staleHours * HOUR ? 'stale' : undefined;
  });
  report.offline_recipients += pruned?.removed.offline ?? 0;
  report.stale_recipients += pruned?.removed.stale ?? 0;
}

async function pruneMailbox(run: Run, mailbox: Mailbox): Promise<void> {
  const { isOrphan, startedAt, report } = run;
  const isObsolete = !isPaneMailbox(mailbox.name) && !findNamed(mailbox.store, decodeName(mailbox.name));
  const pruned = await prune(run, mailbox.file, true, (line) => {
    const message = parseHeader(line);
    // A record that names a pane was written for one, however odd its file's name.
    if (isObsolete && !message?.to_pane) return 'obsolete';
    if (!message) return 'damaged';
    const createdAt = timeOf(message.created_at) ?? Number.NEGATIVE_INFINITY;
    if (message.read_flag) return createdAt <= startedAt - run.deliveredHours * HOUR ? 'message' : undefined;
    // Only a copy of what went to another host, which may never say that it was read.
    if (hostOfKey(message.to_pane)) return createdAt <= startedAt - run.staleHours * HOUR ? 'message' : undefined;
    return createdAt < startedAt && isOrphan(message, mailbox) ? 'message' : undefined;
  });
  if (!pruned) return;
  report.messages += pruned.removed.message ?? 0;
  if (pruned.kept === 0) report.mailboxes++;
  if (!run.dryRun && (pruned.kept === 0 || pruned.removed.message)) dropIndex(mailbox);
}

/** Keeps and reports the lines judged `damaged`. Undefined when the file stayed locked. */
async function prune<Reason extends string>(
  { context, dryRun, report }: Run,
  file: StoreFile,
  removeEmpty: boolean,
  judge: Pruning<Reason>['judge'],
): Promise<Pruned<Reason> | undefined> {
  try {
    const pruned = await pruneFile(file, { judge, removeEmpty, dryRun });
    if (pruned.damaged > 0) context.warn(damageWarning(pruned.damaged, file.path));
    return pruned;
  } catch (error) {
    if (codeOf(error) !== 'locked') throw error;
    report.locked_files++;
    return undefined;
  }
}
