import type { Context, LiveContext } from '../../agents/context.js';
import { HUMAN } from '../../agents/party.js';
import { explain } from '../../errors.js';
import { alertPerson } from '../../mail/alert.js';
import { preview } from '../../mail/format.js';
import type { Message } from '../../message.js';
import { createdAt, Follower } from '../../store/mailbox/follower.js';
import { mailboxIn } from '../../store/mailbox/mailbox.js';
import { HOUR } from '../../system/time.js';
import type { Log } from '../log.js';
import type { Memory } from './waking/memory.js';

const NOTIFY_SECONDS = 10;
const MOST_AT_ONCE = 4;
const MOST_QUEUED = 100;

/** Returns a step for each round, which passes new mail for `human` on to tmux's clients and to the notify command. */
export function humanAlerts(
  base: Context,
  memory: Memory,
  log: Log,
  stop: AbortSignal,
): (context: LiveContext) => void {
  const startedAt = base.now();
  const follower = new Follower(mailboxIn(base.store, HUMAN), Math.max(memory.alertedAt + 1, startedAt - HOUR));
  const queue: Message[] = [];
  let running = 0;

  async function notify(command: string): Promise<void> {
    running++;
    try {
      const { runShell } = await import('../../system/shell-command.js');
      for (let message = queue.shift(); message && !stop.aborted; message = queue.shift()) {
        // The message goes on stdin alone, where it can be nothing but data.
        const { failure, output } = await runShell(command, {
          env: base.env,
          seconds: NOTIFY_SECONDS,
          input: `${JSON.stringify(message)}\n`,
          signal: stop,
        });
        if (failure)
          log(`AGENTMAIL_NOTIFY failed for #${message.id}: ${failure}${output && `: ${preview(output, 200)}`}`);
      }
    } finally {
      running--;
    }
  }

  return (context) => {
    let latest: Message | undefined;
    for (const message of follower.news({ headersOnly: false })) {
      memory.alertedAt = Math.max(memory.alertedAt, Math.min(createdAt(message), context.now()));
      if (message.read_flag && createdAt(message) < startedAt) continue;
      if (message.priority !== 'low' || (latest?.priority ?? 'low') === 'low') latest = message;
      const { notify: command } = memory.settings;
      if (!command) continue;
      if (queue.push(message) > MOST_QUEUED)
        log(`AGENTMAIL_NOTIFY is too slow, and is not run for #${queue.shift()?.id}`);
      if (running < MOST_AT_ONCE) notify(command).catch((error: unknown) => context.warn(explain(error).message));
    }
    // Each would hide the one before it.
    if (latest) alertPerson(context, latest);
  };
}
