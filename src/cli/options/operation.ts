import { Option } from 'commander';
import type { CleanupOptions } from '../../mail/cleanup.js';
import { type AgentmailCommand, numberFlag } from './command.js';

const inForeground = async (): Promise<number> => (await import('../commands/mailman-run.js')).runInForeground();
const inBackground = async (): Promise<number> => (await import('../commands/mailman.js')).runMailmanStart();

export function defineOperation(program: AgentmailCommand): void {
  program.commandsGroup('Running a team:');
  defineMailman(program.command('mailman'));

  program
    .command('cleanup')
    .description('Remove old read mail, old statuses and empty mailboxes')
    .option('--stale-hours <hours>', 'remove statuses older than this', numberFlag('hours'), 48)
    .option('--delivered-hours <hours>', 'remove read messages older than this', numberFlag('hours'), 2)
    .option('--orphans', 'also remove unread mail whose pane is gone', false)
    .option('--dry-run', 'only count what would be removed', false)
    .examples('agentmail cleanup --dry-run', 'agentmail cleanup --delivered-hours 0 --orphans')
    .runs(async (options: CleanupOptions) => (await import('../commands/cleanup.js')).runCleanup(options));

  program
    .command('mcp')
    .description('Serve the mail tools over MCP on stdio')
    .examples('claude mcp add agentmail -- agentmail mcp')
    .runs(async () => (await import('../commands/mcp.js')).runMcp());
}

function defineMailman(mailman: AgentmailCommand): void {
  mailman
    .description('Run the daemon that wakes agents who have mail')
    .option('--daemon', 'detach, as `mailman start` does')
    .examples('agentmail mailman          # here, logging to stdout', 'agentmail mailman start    # in the background')
    .suggestsSubcommands()
    .runs(({ daemon }: { daemon?: boolean }) => (daemon ? inBackground() : inForeground()));

  mailman
    .command('start')
    .description('Start it in the background')
    .option('--foreground', 'stay here, and log to stdout')
    .addOption(new Option('--daemon', 'detach (the default)').conflicts('foreground'))
    .examples('agentmail mailman start', 'agentmail mailman start --foreground')
    .runs(({ foreground }: { foreground?: boolean }) => (foreground ? inForeground() : inBackground()));

  mailman
    .command('stop')
    .description('Stop it, and wait until it is gone')
    .examples('agentmail mailman stop')
    .runs(async () => (await import('../commands/mailman.js')).runMailmanStop());

  mailman
    .command('status')
    .description('Say whether it runs, and why each pane with mail has not been woken')
    .examples('agentmail mailman status')
    .runs(async () => (await import('../commands/mailman.js')).runMailmanStatus());

  mailman
    .command('serve', { hidden: true })
    .runs(async () => (await import('../commands/mailman-run.js')).runDetached());
}
