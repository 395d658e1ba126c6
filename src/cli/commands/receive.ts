import type { Context } from '../../agents/context.js';
import { AgentmailError } from '../../errors.js';
import { messageBlock, NO_MAIL, quotedBlock } from '../../mail/format.js';
import { type ReceiveOptions, receive } from '../../mail/receive.js';
import type { Message } from '../../message.js';
import { commandContext, type HeadStart, withHeadStart } from '../context.js';
import { type JsonFlag, printJson, printLine, report, STDERR, STDOUT, toJson, write, writeMail } from '../output.js';
import { waitSecondsOf } from '../wait-flags.js';

export interface ReceiveFlags extends JsonFlag, Omit<ReceiveOptions, 'wait'> {
  hook?: boolean;
  wait?: boolean;
  timeout?: number;
}

export async function printMessage(message: Message, { json }: JsonFlag): Promise<void> {
  if (json) printJson(message);
  else await writeMail(STDOUT, messageBlock(message));
}

export async function runReceive(flags: ReceiveFlags, headStart?: HeadStart): Promise<number> {
  const { from, peek, all, timeout } = flags;
  const seconds = waitSecondsOf(flags);
  const options = { from, peek, all, wait: seconds === undefined ? undefined : { seconds } };
  if (flags.hook) return receiveAsHook(options, headStart);
  const context = await withHeadStart(commandContext(), headStart);
  const count = all
    ? await receiveAll(context, options, flags)
    : await receive(context, options, (message) => printMessage(message, flags));
  if (count > 0) return 0;
  if (!flags.wait) return report(flags, all ? [] : null, NO_MAIL);
  if (flags.json) printJson(all ? [] : null);
  throw new AgentmailError('timeout', `no message arrived within ${timeout} s`);
}

async function receiveAll(context: Context, options: ReceiveOptions, { json }: JsonFlag): Promise<number> {
  let isFirst = true;
  try {
    return await receive(context, options, (message) => {
      write(STDOUT, json ? (isFirst ? '[' : ',\n') + toJson(message) : (isFirst ? '' : '\n') + quotedBlock(message));
      isFirst = false;
    });
  } finally {
    // Also after a failure: what has been marked read must be parseable.
    if (json && !isFirst) printLine(']');
  }
}

/** Clients pass stderr to the model on exit 2. A fault must never block an agent, so it is silent. */
async function receiveAsHook(options: ReceiveOptions, headStart: HeadStart): Promise<number> {
  let exitCode = 0;
  try {
    await receive(
      await withHeadStart(
        commandContext(() => {}),
        headStart,
      ),
      options,
      async (message) => {
        await writeMail(STDERR, `You got new mail\n${messageBlock(message)}`);
        exitCode = 2;
      },
    );
  } catch {}
  return exitCode;
}
