import { messageBlock, NO_MAIL } from '../../mail/format.js';
import { receive } from '../../mail/receive.js';
import { commandContext } from '../context.js';
import { printLine, STDERR, STDOUT, writeMail } from '../output.js';

export interface ReceiveFlags {
  hook?: boolean;
}

export async function runReceive(flags: ReceiveFlags): Promise<number> {
  if (flags.hook) return receiveAsHook();
  const received = await receive(commandContext(), (message) => writeMail(STDOUT, messageBlock(message)));
  if (!received) printLine(NO_MAIL);
  return 0;
}

/** Clients pass stderr to the model on exit 2. A fault must never block an agent, so it is silent. */
async function receiveAsHook(): Promise<number> {
  let exitCode = 0;
  try {
    await receive(
      commandContext(() => {}),
      async (message) => {
        await writeMail(STDERR, `You got new mail\n${messageBlock(message)}`);
        exitCode = 2;
      },
    );
  } catch {}
  return exitCode;
}
