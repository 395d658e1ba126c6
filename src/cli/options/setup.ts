import { Argument, Option } from 'commander';
import { CLIENT_IDS } from '../../clients/index.js';
import type { Shell } from '../commands/completion.js';
import type { LearnFlags } from '../commands/learn.js';
import type { SetupFlags } from '../commands/setup.js';
import type { UninstallFlags } from '../commands/uninstall.js';
import type { JsonFlag } from '../output.js';
import type { AgentmailCommand } from './command.js';

export function defineSetup(program: AgentmailCommand): void {
  program.commandsGroup('Setting up:');

  program
    .command('setup')
    .description('Connect your agent clients: hooks, tools, and leave to use them')
    .addArgument(new Argument('[clients...]', 'those that are found, by default').choices(CLIENT_IDS))
    .option('--global', "write the user's files, not the project's")
    .option('--dry-run', 'only show what would change')
    .option('--no-allow', "leave the clients' permissions alone")
    .option('--remove', 'take out what setup wrote')
    .addOption(
      new Option('--print', 'write nothing, and show what to paste into any other client').conflicts([
        'global',
        'dryRun',
        'allow',
        'remove',
      ]),
    )
    .reportsJson()
    .examples('agentmail setup', 'agentmail setup claude codex --global --dry-run', 'agentmail setup --print')
    .runs(async (clients: string[], flags: SetupFlags) =>
      (await import('../commands/setup.js')).runSetup(clients, flags),
    );

  program
    .command('learn')
    .description("Teach agentmail the look of a pane's client, so that it can be woken")
    .argument('[address]', 'the pane; with no flag, you are walked through the steps')
    .option('--idle', 'one step: it is idle now, with an empty input')
    .option('--draft', 'it has unsent text in its input')
    .option('--busy', 'it is in a turn')
    .option('--dialog', 'it asks for approval')
    .option('--after', 'it is idle again, after that turn')
    .option('--list', 'list the profiles')
    .option('--forget <program>', 'delete a profile')
    .reportsJson()
    .examples('agentmail learn reviewer', 'agentmail learn %3 --idle', 'agentmail learn --list')
    .runs(async (address: string | undefined, flags: LearnFlags) =>
      (await import('../commands/learn.js')).runLearn(address, flags),
    );

  program
    .command('doctor')
    .description('Check tmux, the store, the mailman and the clients, and say how to mend them')
    .reportsJson()
    .examples('agentmail doctor')
    .runs(async (flags: JsonFlag) => (await import('../commands/doctor.js')).runDoctor(flags));

  program
    .command('adopt')
    .description('Take in the mail and tasks of a project that was restored, or moved from another disk')
    .reportsJson()
    .examples('agentmail adopt')
    .runs(async (flags: JsonFlag) => (await import('../commands/adopt.js')).runAdopt(flags));

  program
    .command('uninstall')
    .description('Stop the mailman, and take out all that agentmail put in this project')
    .option('--dry-run', 'only list what would be done')
    .option('--yes', 'do not ask first')
    .option('--purge', "also delete the mail, the tasks and the project's secrets")
    .reportsJson()
    .examples('agentmail uninstall --dry-run', 'agentmail uninstall --purge --yes')
    .runs(async (flags: UninstallFlags) => (await import('../commands/uninstall.js')).runUninstall(flags));

  program
    .command('hook')
    .description("Answer a client's hook event on stdin; always exits 0")
    .addArgument(new Argument('<client>').choices(CLIENT_IDS))
    .option('--mark-idle', 'let later events skip agentmail until there is something to say')
    .examples(`echo '{"hook_event_name":"Stop"}' | agentmail hook claude`)
    .runs(async (client: string) => (await import('../commands/hook.js')).runHook(client));

  program
    .command('mcp')
    .description('Serve the mail tools over MCP on stdio')
    .examples('claude mcp add agentmail -- agentmail mcp')
    .runs(async () => (await import('../commands/mcp.js')).runMcp());

  program
    .command('completion')
    .description("Print a shell's completion script")
    .addArgument(new Argument('<shell>').choices(['bash', 'zsh', 'fish']))
    .examples('source <(agentmail completion bash)', 'agentmail completion fish | source')
    .runs(async (shell: Shell) => (await import('../commands/completion.js')).runCompletion(shell));

  program
    .command('__complete', { hidden: true })
    .argument('<line>')
    .argument('[bash-word]')
    .runs(async (line: string, word?: string) =>
      (await import('../commands/completion.js')).runComplete(program, line, word),
    );
}
