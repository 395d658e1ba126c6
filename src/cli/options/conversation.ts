import { Option } from 'commander';
import type { AskFlags } from '../commands/conversation.js';
import type { HistoryFlags, ListingFlags } from '../commands/history.js';
import type { NameFlags } from '../commands/labels.js';
import type { MessageFlags } from '../commands/send.js';
import type { JsonFlag } from '../output.js';
import { type AgentmailCommand, numberFlag } from './command.js';

const formatOption = (): Option =>
  new Option('--format <format>', 'mermaid draws a sequence diagram').choices(['text', 'mermaid']).conflicts('json');

function withFilters(command: AgentmailCommand): AgentmailCommand {
  return command
    .option('--to <address>', 'only mail to this pane')
    .option('--since <time>', 'only since then: 90s, 30m, 2h, 1d, 1w or a date')
    .option('--grep <text>', 'only mail that holds this text, in any case')
    .option('--limit <count>', 'only the newest so many', numberFlag('messages', { min: 1, whole: true }))
    .reportsJson();
}

export function defineConversation(program: AgentmailCommand): void {
  program.commandsGroup('Conversations:');

  program
    .command('reply')
    .description('Answer a message')
    .argument('<id>', "the message's id")
    .takesMessage()
    .examples('agentmail reply xK7mN2pQ "Done, tests pass"')
    .runs(async (id: string, words: string[], flags: MessageFlags) =>
      (await import('../commands/conversation.js')).runReply(id, words, flags),
    );

  program
    .command('ask')
    .description('Send a question, wait for its reply and print it')
    .argument('<recipient>', 'one agent or mailbox, not a group')
    .takesMessage()
    .option('--timeout <seconds>', 'give up after this long, with exit 124', numberFlag('seconds'))
    .examples('agentmail ask db "Which port?" --timeout 120')
    .runs(async (recipient: string, words: string[], flags: AskFlags) =>
      (await import('../commands/conversation.js')).runAsk(recipient, words, flags),
    );

  program
    .command('broadcast')
    .description("Send to this session's other panes, less the ignored and the offline")
    .takesMessage()
    .examples('agentmail broadcast "main is red; do not rebase"')
    .runs(async (words: string[], flags: MessageFlags) =>
      (await import('../commands/send.js')).runBroadcast(words, flags),
    );

  program
    .command('name')
    .description('Give this pane a name that works as its address')
    .argument('[name]', 'without it, the current name is shown')
    .option('--clear', 'remove the name')
    .reportsJson()
    .examples('agentmail name reviewer')
    .runs(async (name: string | undefined, flags: NameFlags) =>
      (await import('../commands/labels.js')).runName(name, flags),
    );

  const descriptions = { join: 'Join a group, which `send @group` reaches', leave: 'Leave a group' };
  for (const change of ['join', 'leave'] as const) {
    program
      .command(change)
      .description(descriptions[change])
      .argument('<group>')
      .reportsJson()
      .examples(`agentmail ${change} backend`)
      .runs(async (group: string, flags: JsonFlag) =>
        (await import('../commands/labels.js')).runMembership(change, group, flags),
      );
  }
}

export function defineHistory(program: AgentmailCommand): void {
  program.commandsGroup('Looking things up:');

  withFilters(
    program
      .command('history')
      .option('--all', "the whole store's mail")
      .option('--from <address>', 'only mail from this pane'),
  )
    .description("Search this pane's mail, marking nothing read")
    .addOption(formatOption())
    .examples('agentmail history --from reviewer --since 2h', 'agentmail history --all --format mermaid')
    .runs(async (flags: HistoryFlags) => (await import('../commands/history.js')).runHistory(flags));

  program
    .command('thread')
    .description("Show a message's whole conversation")
    .argument('<id>', 'the id of any message in it')
    .addOption(formatOption())
    .reportsJson()
    .examples('agentmail thread xK7mN2pQ')
    .runs(async (id: string, flags: ListingFlags) => (await import('../commands/history.js')).runThread(id, flags));

  program
    .command('show')
    .description('Print one message in full, marking nothing read')
    .argument('<id>', "the message's id")
    .reportsJson()
    .examples('agentmail show xK7mN2pQ')
    .runs(async (id: string, flags: JsonFlag) => (await import('../commands/history.js')).runShow(id, flags));

  withFilters(program.command('sent'))
    .description('List what this pane sent, and when each message was read')
    .examples('agentmail sent --since 1h')
    .runs(async (flags: HistoryFlags) => (await import('../commands/history.js')).runSent(flags));

  program
    .command('count')
    .description('Print the number of unread messages')
    .argument('[address]', 'the pane; this one by default')
    .reportsJson()
    .examples('agentmail count', "tmux set -g status-right '#(agentmail count #{pane_id}) unread'")
    .runs(async (address: string | undefined, flags: JsonFlag) =>
      (await import('../commands/recipients.js')).runCount(address, flags),
    );
}
