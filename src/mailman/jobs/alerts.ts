import type { Context } from '../../agents/context.js';
import { HUMAN } from '../../agents/party.js';
import { explain } from '../../errors.js';
import { alertPerson } from '../../mail/alert.js';
import { preview } from '../../mail/format.js';
import type { Message } from '../../message.js';
import { Follower, sentAt } from '../../store/mailbox/follower.js';
import { mailboxIn } from '../../store/mailbox/mailbox.js';
import { dateOf, steadyNow, steadyTime } from '../../system/clock.js';
import { HOUR } from '../../system/time.js';
import type { JsonObject } from '../../text/json.js';
import type { Job, Turn } from '../job.js';

const NOTIFY_SECONDS = 10;
const MOST_AT_ONCE = 4;
const MOST_QUEUED = 100;

/** Passes new mail for `human` on to tmux's clients and to the notify command. */
export function alertsJob({ store }: Context, notifyCommand: string | undefined, saved: JsonObject): Job {
  const startedAt = steadyNow();
  // When the latest message that the person has been alerted to was sent.
  let alertedAt = steadyTime(Number(saved.alerted_at) || 0);
  const follower = new Follower(mailboxIn(store, HUMAN), Math.max(alertedAt + 1, startedAt - HOUR));
  const stopping = new AbortController();
  const queue: Message[] = [];
  let running = 0;

  async function notify(command: string, { context, log }: Turn): Promise<void> {
    const { signal } = stopping;
    running++;
    try {
      const { runShell } = await import('../../system/shell-command.js');
      for (let message = queue.shift(); message && !signal.aborted; message = queue.shift()) {
        // The message goes on stdin alone, where it can be nothing but data.
        const input = `${JSON.stringify(message)}\n`;
        const { failure, output } = await runShell(command, {
          env: context.env,
          seconds: NOTIFY_SECONDS,
          input,
          signal,
        });
        if (failure)
          log(`AGENTMAIL_NOTIFY failed for #${message.id}: ${failure}${output && `: ${preview(output, 200)}`}`);
      }
    } catch (error) {
      context.warn(explain(error).message);
    } finally {
      running--;
    }
  }

  return {
    name: 'alerts',
    afterChange: 'at once',
    run(turn) {
      let latest: Message | undefined;
      for (const message of follower.news({ headersOnly: false })) {
        alertedAt = Math.max(alertedAt, Math.min(sentAt(message), steadyNow()));
        if (message.read_flag && sentAt(message) < startedAt) continue;
        if (message.priority !== 'low' || (latest?.priority ?? 'low') === 'low') latest = message;
        if (!notifyCommand) continue;
        if (queue.push(message) > MOST_QUEUED)
          turn.log(`AGENTMAIL_NOTIFY is too slow, and is not run for #${queue.shift()?.id}`);
        if (running < MOST_AT_ONCE) void notify(notifyCommand, turn);
      }
      // Each would hide the one before it.
      if (latest) alertPerson(turn.live(), latest);
      return undefined;
    },
    save: () => ({ alerted_at: alertedAt && dateOf(alertedAt) }),
    stop: async () => stopping.abort(),
  };
}
