import { Option } from 'commander';
import type { CleanupOptions } from '../../mail/cleanup.js';
import { DEFAULT_DELIVERED_HOURS, DEFAULT_STALE_HOURS } from '../../mail/cleanup-defaults.js';
import type { StartFlags } from '../commands/mailman.js';
import type { JsonFlag } from '../output.js';
import { type AgentmailCommand, numberFlag } from './command.js';
import { defineTeam } from './team.js';

async function start(isDetached: boolean, flags: StartFlags): Promise<number> {
  // The flags are the variables, which a detached mailman inherits.
  if (flags.rateLimit) process.env.AGENTMAIL_RATE_LIMIT = String(flags.rateLimit);
  if (flags.loopLimit !== undefined) process.env.AGENTMAIL_LOOP_LIMIT = flags.loopLimit;
  if (isDetached) return (await import('../commands/mailman.js')).runMailmanStart(flags);
  return (await import('../commands/mailman-run.js')).runInForeground();
}

const rateLimitOption = (): Option =>
  new Option(
    '--rate-limit <count>',
    'pause waking for a pair of panes above this many messages a minute (default: 600)',
  ).argParser(numberFlag('messages a minute', { min: 1, whole: true }));

const loopLimitOption = (): Option =>
  new Option(
    '--loop-limit <count|off>',
    'slow two agents that have answered each other this often in ten minutes (default: 20)',
  );

export function defineOperation(program: AgentmailCommand): void {
  program.commandsGroup('Running a team:');
  defineTeam(program);
  defineMailman(program.command('mailman'));

  program
    .command('watch')
    .description('Show the agents, their tasks and their mail, and answer as human')
    .option('--json', 'print one JSON event a line')
    .examples(
      'agentmail watch',
      'agentmail watch --json | jq .',
      "tmux bind a display-popup -E -w 90% -h 80% -d '#{pane_current_path}' 'agentmail watch'",
    )
    .runs(async (flags: JsonFlag) => (await import('../commands/watch.js')).runWatch(flags));

  program
    .command('cleanup')
    .description('Remove old read mail, old statuses and empty mailboxes')
    .option('--stale-hours <hours>', 'remove statuses older than this', numberFlag('hours'), DEFAULT_STALE_HOURS)
    .option(
      '--delivered-hours <hours>',
      'remove read messages older than this',
      numberFlag('hours'),
      DEFAULT_DELIVERED_HOURS,
    )
    .option('--orphans', 'also remove unread mail whose pane is gone', false)
    .option(
      '--tasks-days <days>',
      'also remove tasks and workflow runs that ended longer ago than this',
      numberFlag('days'),
    )
    .option('--dry-run', 'only count what would be removed', false)
    .reportsJson()
    .examples('agentmail cleanup --dry-run', 'agentmail cleanup --delivered-hours 0 --orphans')
    .runs(async (options: CleanupOptions) => (await import('../commands/cleanup.js')).runCleanup(options));
}

function defineMailman(mailman: AgentmailCommand): void {
  mailman
    .description('Run the daemon that wakes agents who have mail')
    .option('--daemon', 'detach, as `mailman start` does')
    .examples('agentmail mailman          # here, logging to stdout', 'agentmail mailman start    # in the background')
    .suggestsSubcommands()
    .addOption(rateLimitOption())
    .addOption(loopLimitOption())
    .runs((flags: StartFlags) => start(flags.daemon === true, flags));

  mailman
    .command('start')
    .description('Start it in the background')
    .option('--foreground', 'stay here, and log to stdout')
    .addOption(new Option('--daemon', 'detach (the default)').conflicts('foreground'))
    .examples('agentmail mailman start', 'agentmail mailman start --foreground')
    .addOption(rateLimitOption())
    .addOption(loopLimitOption())
    .addOption(new Option('--json', 'print JSON').conflicts('foreground'))
    .runs((flags: StartFlags) => start(!flags.foreground, { ...mailman.opts(), ...flags }));

  mailman
    .command('stop')
    .description('Stop it, and wait until it is gone')
    .examples('agentmail mailman stop')
    .reportsJson()
    .runs(async (flags: JsonFlag) => (await import('../commands/mailman.js')).runMailmanStop(flags));

  mailman
    .command('status')
    .description('Say whether it runs, and why each pane with mail has not been woken')
    .examples('agentmail mailman status')
    .reportsJson()
    .runs(async (flags: JsonFlag) => (await import('../commands/mailman.js')).runMailmanStatus(flags));

  mailman
    .command('serve', { hidden: true })
    .option('--successor')
    .runs(async (flags: { successor?: boolean }) => (await import('../commands/mailman-run.js')).runDetached(flags));
}
