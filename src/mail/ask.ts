import type { CallerContext, Context } from '../agents/context.js';
import { locateCaller } from '../agents/locate.js';
import { findParty } from '../agents/ownership.js';
import { isPane, type Party } from '../agents/party.js';
import { isRemote } from '../agents/remote.js';
import { storesOf } from '../agents/stores.js';
import { AgentmailError } from '../errors.js';
import type { Priority } from '../message.js';
import { ringBell } from '../store/records/neighbours.js';
import { endWait, isStillWaiting, type Wait } from '../store/records/waits.js';
import { isRunning } from '../system/processes.js';
import { randomId } from '../system/random.js';
import { oneLine, printable } from '../text/printable.js';
import { hasUnread } from './inbox.js';
import { post } from './post.js';
import { type Deliver, takeMail } from './receive.js';
import { checkText, findAnywhere } from './send.js';
import { type WaitOptions, waitFor, waitsOfParty } from './wait.js';

export interface AskOptions extends WaitOptions {
  priority?: Priority | undefined;
}

/** Sends a question and delivers the reply to it, leaving other mail unread. `answered` is false after a time-out. */
export async function ask(
  base: Context,
  recipient: string,
  text: string,
  { priority, ...waitOptions }: AskOptions,
  deliver: Deliver,
): Promise<{ id: string; answered: boolean }> {
  checkText(text);
  const first = locateCaller(base);
  const asked = findAnywhere(first, recipient);
  const id = randomId();
  const name = oneLine(asked.address);
  let returned: string | undefined;
  let pid = !isRemote(asked) && isPane(asked) ? asked.pid : undefined;
  const answered = await waitFor(first, {
    ...waitOptions,
    question: { id, asked: asked.key },
    begin: async () => void (await post(first, asked, text, { id, priority, awaits_reply: true })),
    isOutdated: () => pid !== undefined && !isRunning(pid),
    async attempt(context, wait) {
      const handOver: Deliver = (message) => {
        // Ended before the reply is marked read, or this pane would seem to be waiting still, with no answer.
        endWait(wait);
        if (!message.returned) return deliver(message);
        returned = message.message;
      };
      if (
        await takeMail(
          context,
          { accept: ({ reply_to }) => reply_to === id, isOwnReply: true, throughClient: waitOptions.throughClient },
          handOver,
        )
      )
        return true;
      if (isRemote(asked)) return undefined;
      const current = findParty(context, asked.key);
      if (!current || (isPane(current) && current.dead)) {
        const hint = `Message #${id} stays in its mailbox, for ${isPane(asked) ? 'a pane that takes its place' : 'the next of that name'}.`;
        throw new AgentmailError('recipient_closed', `${name} closed without replying`, hint);
      }
      if (isPane(current)) pid = current.pid;
      if (isStillWaiting(wait) && !breakDeadlock(context, current)) return undefined;
      throw new AgentmailError(
        'deadlock',
        `deadlock: ${name} is waiting for a reply from this pane, directly or through others`,
        `Run \`agentmail receive\` and answer first. Message #${id} was sent, and its reply will come as ordinary mail.`,
      );
    },
  });
  if (returned !== undefined)
    throw new AgentmailError('recipient_not_found', 'recipient not found', printable(returned));
  return { id, answered: answered === true };
}

export function noReply(id: string, seconds: number): AgentmailError {
  return new AgentmailError(
    'timeout',
    `no reply to message #${id} within ${seconds} s`,
    'A late reply comes as ordinary mail.',
  );
}

/** If a chain of unanswered questions leads from `asked` back to the caller, ends every wait on it. */
function breakDeadlock(context: CallerContext, asked: Party): boolean {
  const visited = new Set<string>();
  const leadsBack = (party: Party | undefined): boolean => {
    if (party?.key === context.caller.key) return true;
    if (!party || visited.has(party.key)) return false;
    visited.add(party.key);
    const isOnCycle = (wait: Wait): boolean => {
      const { question } = wait;
      if (!question || hasUnread(context, party, ({ message }) => message.reply_to === question.id)) return false;
      return isStillWaiting(wait) && leadsBack(findParty(context, question.asked));
    };
    const wait = waitsOfParty(context, party).find(isOnCycle);
    if (!wait) return false;
    endWait(wait);
    storesOf(context, party).forEach(ringBell);
    return true;
  };
  return leadsBack(asked);
}
