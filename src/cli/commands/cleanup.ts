import { type CleanupOptions, cleanup } from '../../mail/cleanup.js';
import { cleanUpWork } from '../../workflows/cleanup.js';
import { commandContext, previewContext } from '../context.js';
import { type JsonFlag, report } from '../output.js';

export async function runCleanup(flags: CleanupOptions & JsonFlag & { tasksDays?: number }): Promise<number> {
  const context = flags.dryRun ? previewContext() : commandContext();
  const counts = await cleanup(context, flags);
  const work = flags.tasksDays === undefined ? undefined : await cleanUpWork(context, flags.tasksDays, flags.dryRun);
  const { offline_recipients: offline, stale_recipients: stale } = counts;
  const verb = flags.dryRun ? 'to remove' : 'removed';
  const text = `${flags.dryRun ? 'Cleanup preview (dry-run):' : 'Cleanup complete:'}
  Recipients ${verb}: ${offline + stale} (${offline} offline, ${stale} stale)
  Messages ${verb}: ${counts.messages}
  Mailboxes ${verb}: ${counts.mailboxes}${work ? `\n  Tasks ${verb}: ${work.tasks}\n  Runs ${verb}: ${work.runs}` : ''}`;
  return report(flags, { dry_run: flags.dryRun, ...counts, ...work }, text);
}
