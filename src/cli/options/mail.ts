import type { ReceiveFlags } from '../commands/receive.js';
import type { SendFlags } from '../commands/send.js';
import type { AgentmailCommand } from './command.js';

export function defineMail(program: AgentmailCommand): void {
  program.commandsGroup('Mail:');

  program
    .command('send')
    .description('Send a message to another pane')
    .argument('[recipient]', 'a window name, :window.pane, session:window.pane or %id')
    .option('-r, --recipient <address>', 'the recipient, instead of the argument')
    .takesMessage()
    .examples(
      'agentmail send reviewer "Please look at src/auth.ts"',
      'agentmail send work:editor.1 --file plan.md',
      'git diff | agentmail send reviewer',
    )
    .runs(async (recipient: string | undefined, words: string[], flags: SendFlags) =>
      (await import('../commands/send.js')).runSend(recipient === undefined ? [] : [recipient, ...words], flags),
    );

  program
    .command('receive')
    .description('Print the next unread message, and mark it read')
    .option('--hook', "for a client's hook: mail goes to stderr with exit 2; otherwise silent")
    .examples('agentmail receive', 'agentmail status ready && agentmail receive --hook')
    .runs(async (flags: ReceiveFlags) => (await import('../commands/receive.js')).runReceive(flags));

  program
    .command('recipients')
    .description('List the panes of this session')
    .examples('agentmail recipients')
    .runs(async () => (await import('../commands/recipients.js')).runRecipients());

  program
    .command('status')
    .description('Say whether this pane may be woken')
    .argument('[status]', 'ready, work or offline')
    .usage('<ready|work|offline>')
    .examples('agentmail status work', 'agentmail status ready')
    .runs(async (word: string | undefined) => (await import('../commands/status.js')).runStatus(word));

  program
    .command('onboard')
    .description('Print a short briefing for the agent in this pane')
    .examples('agentmail onboard')
    .runs(async () => (await import('../commands/onboard.js')).runOnboard());
}
