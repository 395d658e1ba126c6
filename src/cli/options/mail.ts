import { Option } from 'commander';
import type { ReceiveFlags } from '../commands/receive.js';
import type { RecipientsFlags } from '../commands/recipients.js';
import type { SendFlags } from '../commands/send.js';
import type { JsonFlag } from '../output.js';
import { type AgentmailCommand, collect, numberFlag } from './command.js';

export function defineMail(program: AgentmailCommand): void {
  program.commandsGroup('Mail:');

  program
    .command('send')
    .description('Send a message to another pane')
    .argument(
      '[recipient]',
      'a window, pane or mailbox name, :window.pane, session:window.pane, %id, @group or human; add @host for another host',
    )
    .option('-r, --recipient <address>', 'the recipient, instead of the argument; may be repeated', collect)
    .takesMessage()
    .examples(
      'agentmail send reviewer "Please look at src/auth.ts"',
      'agentmail send work:editor.1 --file plan.md',
      'git diff | agentmail send reviewer',
      'agentmail send reviewer "main is red" --as ci',
    )
    .runs(async (recipient: string | undefined, words: string[], flags: SendFlags) =>
      (await import('../commands/send.js')).runSend(recipient === undefined ? [] : [recipient, ...words], flags),
    );

  program
    .command('receive')
    .description('Print the next unread message, and mark it read')
    .option('--hook', "for a client's hook: mail goes to stderr with exit 2; otherwise silent")
    .option('--wait', 'wait for mail if there is none')
    .option('--timeout <seconds>', 'with --wait: give up after this long, with exit 124', numberFlag('seconds'))
    .option('--from <address>', 'only mail from this pane')
    .addOption(new Option('--peek', 'leave it unread').conflicts('hook'))
    .addOption(new Option('--all', 'every unread message, each with its text quoted').conflicts('hook'))
    .addOption(new Option('--json', 'print JSON').conflicts('hook'))
    .examples(
      'agentmail receive',
      'agentmail receive --wait --timeout 300',
      'agentmail status ready && agentmail receive --hook',
    )
    .runs(async (flags: ReceiveFlags) => (await import('../commands/receive.js')).runReceive(flags));

  program
    .command('recipients')
    .description('List the panes of this session')
    .option('-l, --long', "add each pane's name, groups, status, program and unread count")
    .option('--remote', "list the other hosts' agents instead")
    .reportsJson()
    .examples('agentmail recipients', 'agentmail recipients --long --json')
    .runs(async (flags: RecipientsFlags) => (await import('../commands/recipients.js')).runRecipients(flags));

  program
    .command('status')
    .description('Say whether this pane may be woken')
    .argument('[status]', 'ready, work or offline')
    .usage('<ready|work|offline>')
    .option('--json', 'print an error as JSON')
    .examples('agentmail status work', 'agentmail status ready')
    .runs(async (word: string | undefined) => (await import('../commands/status.js')).runStatus(word));

  program
    .command('onboard')
    .description('Print a short briefing for the agent in this pane')
    .reportsJson()
    .examples('agentmail onboard')
    .runs(async (flags: JsonFlag) => (await import('../commands/onboard.js')).runOnboard(flags));
}
