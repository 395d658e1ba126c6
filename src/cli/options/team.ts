import type { PeekFlags, SummaryFlags } from '../commands/summary.js';
import type { UpFlags } from '../commands/team.js';
import type { JsonFlag } from '../output.js';
import { type AgentmailCommand, numberFlag } from './command.js';

const team = (): Promise<typeof import('../commands/team.js')> => import('../commands/team.js');
const looking = (): Promise<typeof import('../commands/summary.js')> => import('../commands/summary.js');

export function defineTeam(program: AgentmailCommand): void {
  program
    .command('init')
    .description('Write a team file, agentmail.yaml, for the clients that are installed')
    .reportsJson()
    .examples('agentmail init')
    .runs(async (flags: JsonFlag) => (await team()).runInit(flags));
  program
    .command('up')
    .description('Start the team in agentmail.yaml, and bring back the agents that were spawned')
    .option('--dry-run', 'only show the commands')
    .option('--fresh', 'start new conversations, with their first prompts')
    .option('--timeout <seconds>', 'how long to wait for each client to be ready (default: 60)', numberFlag('seconds'))
    .reportsJson()
    .examples('agentmail up --dry-run', 'agentmail up')
    .runs(async (flags: UpFlags) => (await team()).runUp(flags));
  program
    .command('down')
    .description('Close the agents, keeping their work, mail and open tasks for the next up')
    .reportsJson()
    .examples('agentmail down')
    .runs(async (flags: JsonFlag) => (await team()).runDown(flags));
  program
    .command('summary')
    .description('Say on one screen what was merged, what failed, what waits and what needs you')
    .option('--since <time>', 'how far back to look, or a date', '24h')
    .reportsJson()
    .examples('agentmail summary --since 8h')
    .runs(async (flags: SummaryFlags) => (await looking()).runSummary(flags));
  program
    .command('peek')
    .description("Print the screen of one of this project's agents")
    .argument('<agent>')
    .option(
      '--lines <count>',
      'the last so many lines (default: the screen)',
      numberFlag('lines', { min: 1, max: 2000, whole: true }),
    )
    .reportsJson()
    .examples('agentmail peek builder-1 --lines 20')
    .runs(async (agent: string, flags: PeekFlags) => (await looking()).runPeek(agent, flags));
  program.command('driver', { hidden: true }).runs(async () => (await team()).runTeamDriver());
}
