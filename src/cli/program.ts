import { type Command, CommanderError } from 'commander';
import { AgentmailError, invalidArgument } from '../errors.js';
import { statIfPresent } from '../system/files.js';
import { oneLine } from '../text/printable.js';
import { VERSION } from '../version.js';
import { AgentmailCommand } from './options/command.js';
import { defineConversation, defineHistory } from './options/conversation.js';
import { defineHub } from './options/hub.js';
import { defineMail } from './options/mail.js';
import { defineOperation } from './options/operation.js';
import { defineReservations } from './options/reservations.js';
import { defineSetup } from './options/setup.js';
import { defineTasks } from './options/tasks.js';
import { STDERR, STDOUT, write } from './output.js';

function createProgram(): AgentmailCommand {
  const program = new AgentmailCommand({ exitCode: 0 }, 'agentmail')
    .description('A mailbox for AI coding agents that run in tmux panes')
    .version(VERSION)
    .takesAs()
    .enablePositionalOptions()
    .exitOverride()
    .configureOutput({
      writeOut: (text) => write(STDOUT, text),
      writeErr: (text) => write(STDERR, text),
      outputError: () => {},
    })
    .configureHelp({ subcommandTerm: (command) => command.name() })
    .examples('agentmail send reviewer "Ready for review"', 'agentmail receive', 'agentmail mailman start');
  defineMail(program);
  defineConversation(program);
  defineHistory(program);
  defineOperation(program);
  defineTasks(program);
  defineReservations(program);
  defineSetup(program);
  defineHub(program);
  program.commandsGroup('Help:').helpCommand('help [command...]', "Show a command's flags and examples");
  return program;
}

/** The names of the commands that the arguments lead to, such as `task assign`. */
function commandPath(command: Command, args: string[]): string[] {
  const rest = args[0] === '--as' ? args.slice(2) : args[0]?.startsWith('--as=') ? args.slice(1) : args;
  const next = command.commands.find((each) => each.name() === rest[0]);
  return next ? [next.name(), ...commandPath(next, rest.slice(1))] : [];
}

/** commander's `help` goes only one level down. */
function withHelpAsFlag(program: Command, args: string[]): string[] {
  const path = args[0] === 'help' ? commandPath(program, args.slice(1)) : [];
  return path.length > 1 ? [...path, '--help'] : args;
}

/** A client's rules see `--fil?` or `*`, which the shell turns into a flag if a checkout has brought a file of that name. */
function refuseExpandedFlags(args: string[]): void {
  const flag = args.find((arg) => /^--?(file|as)(=|$)/.test(arg) && statIfPresent(arg));
  if (flag === undefined) return;
  const cause = `${oneLine(flag)} is also a file in this folder, so it may have come from a wildcard`;
  throw new AgentmailError('foreign_file', cause, 'Remove that file, or run the command in another folder.');
}

/** Returns the exit code. */
export async function runProgram(args: string[]): Promise<number> {
  refuseExpandedFlags(args);
  const program = createProgram();
  try {
    await program.parseAsync(withHelpAsFlag(program, args), { from: 'user' });
    return program.outcome.exitCode;
  } catch (error) {
    if (!(error instanceof CommanderError)) throw error;
    if (error.exitCode === 0 || error.code === 'commander.help') return error.exitCode;
    const [message = '', suggestion] = error.message.replace(/^error: /, '').split('\n(');
    const hint =
      suggestion?.replace(/\)$/, '') ??
      `Run \`${['agentmail', ...commandPath(program, args), '--help'].join(' ')}\` for the usage.`;
    throw invalidArgument(message, hint);
  }
}
