import { type CleanupOptions, cleanup } from '../../mail/cleanup.js';
import { commandContext } from '../context.js';
import { printLine } from '../output.js';

export async function runCleanup(options: CleanupOptions): Promise<number> {
  const report = await cleanup(commandContext(), options);
  const { offline_recipients: offline, stale_recipients: stale } = report;
  const verb = options.dryRun ? 'to remove' : 'removed';
  printLine(`${options.dryRun ? 'Cleanup preview (dry-run):' : 'Cleanup complete:'}
  Recipients ${verb}: ${offline + stale} (${offline} offline, ${stale} stale)
  Messages ${verb}: ${report.messages}
  Mailboxes ${verb}: ${report.mailboxes}`);
  return 0;
}
