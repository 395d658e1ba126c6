import { type CleanupOptions, cleanup } from '../../mail/cleanup.js';
import { commandContext, previewContext } from '../context.js';
import { type JsonFlag, report } from '../output.js';

export async function runCleanup(flags: CleanupOptions & JsonFlag): Promise<number> {
  const counts = await cleanup(flags.dryRun ? previewContext() : commandContext(), flags);
  const { offline_recipients: offline, stale_recipients: stale } = counts;
  const verb = flags.dryRun ? 'to remove' : 'removed';
  const text = `${flags.dryRun ? 'Cleanup preview (dry-run):' : 'Cleanup complete:'}
  Recipients ${verb}: ${offline + stale} (${offline} offline, ${stale} stale)
  Messages ${verb}: ${counts.messages}
  Mailboxes ${verb}: ${counts.mailboxes}`;
  return report(flags, { dry_run: flags.dryRun, ...counts }, text);
}
