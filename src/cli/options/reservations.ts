import type { ReserveFlags } from '../commands/reserve.js';
import { type AgentmailCommand, collect, numberFlag } from './command.js';

const commands = (): Promise<typeof import('../commands/reserve.js')> => import('../commands/reserve.js');

export function defineReservations(program: AgentmailCommand): void {
  program.commandsGroup('Sharing files:');
  program
    .command('reserve')
    .description('Keep other agents from editing these files; all of them or none')
    .argument('<patterns...>', 'paths, folders or quoted globs, from this folder')
    .option('--shared', 'let others reserve them too, if they also say --shared')
    .option('--for <time>', 'how long it outlasts your last work (default: 1h)')
    .option('--reason <text>', 'what others are told')
    .option('--wait', 'wait until they are free')
    .option('--timeout <seconds>', 'with --wait: give up after this long, with exit 124', numberFlag('seconds'))
    .reportsJson()
    .examples(`agentmail reserve src/auth 'test/auth*.ts' --reason "Login fix"`)
    .runs(async (patterns: string[], flags: ReserveFlags) => (await commands()).runReserve(patterns, flags));

  program
    .command('release')
    .description('Give up reservations')
    .argument('[patterns...]', 'all of yours by default')
    .option('--force', "take away another's, and mail its holder")
    .reportsJson()
    .examples('agentmail release', 'agentmail release src/auth --force')
    .runs(async (patterns: string[], flags: ReserveFlags) => (await commands()).runRelease(patterns, flags));

  program
    .command('reservations')
    .description("List the reservations, or check files against other agents'")
    .option('--check <paths...>', 'exit 1 if one of these is reserved by another', collect)
    .option('--staged', 'the same for what is about to be committed')
    .reportsJson()
    .examples('agentmail reservations', 'agentmail reservations --staged')
    .runs(async (flags: ReserveFlags) => (await commands()).runReservations(flags));
}
