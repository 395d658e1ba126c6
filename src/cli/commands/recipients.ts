import { AgentmailError } from '../../errors.js';
import { locateCaller, notInTmux } from '../../mail/context.js';
import { listRecipients } from '../../mail/recipients.js';
import { oneLine } from '../../text/printable.js';
import { commandContext } from '../context.js';
import { printLine } from '../output.js';

export async function runRecipients(): Promise<number> {
  const context = commandContext();
  if (!context.seat) throw new AgentmailError('not_in_tmux', 'not running inside a tmux session', notInTmux().hint);
  const recipients = listRecipients(locateCaller(context));
  printLine(recipients.map(({ address, is_current }) => oneLine(address) + (is_current ? ' [you]' : '')).join('\n'));
  return 0;
}
