import { type Context, notInTmux } from '../../agents/context.js';
import { locateCaller } from '../../agents/locate.js';
import { listRecipients, type Recipient } from '../../agents/recipients.js';
import { notJoined, remoteRecipients } from '../../agents/remote.js';
import { stateWord } from '../../agents/state.js';
import { AgentmailError } from '../../errors.js';
import { describeRecipients, unreadCount } from '../../mail/directory.js';
import { readMembership } from '../../store/records/hub.js';
import { table } from '../../text/columns.js';
import { oneLine } from '../../text/printable.js';
import { commandContext } from '../context.js';
import { type JsonFlag, report } from '../output.js';

export interface RecipientsFlags extends JsonFlag {
  long?: boolean;
  remote?: boolean;
}

const label = ({ address, is_current }: Recipient): string => oneLine(address) + (is_current ? ' [you]' : '');

export async function runRecipients(flags: RecipientsFlags): Promise<number> {
  const base = commandContext();
  if (flags.remote) return listRemote(base, flags);
  if (!base.tmux && base.as === undefined)
    throw new AgentmailError('not_in_tmux', 'not running inside a tmux session', notInTmux().hint);
  const context = locateCaller(base);
  if (!flags.long) {
    const recipients = listRecipients(context);
    return report(flags, recipients, recipients.map(label).join('\n'));
  }
  const details = describeRecipients(context);
  const rows = details.map((each) => {
    const groups = each.groups.map((group) => `@${group}`).join(',');
    const cells = [each.pane_id, each.name, groups, stateWord(each), each.program, String(each.unread)];
    return [label(each), ...cells.map((cell) => oneLine(cell || '-'))];
  });
  return report(flags, details, table([['ADDRESS', 'PANE', 'NAME', 'GROUPS', 'STATUS', 'PROGRAM', 'UNREAD'], ...rows]));
}

function listRemote({ store, now }: Context, flags: JsonFlag): number {
  if (!readMembership(store)) throw notJoined();
  const agents = remoteRecipients(store, now());
  const rows = agents.map((each) => {
    const state = each.is_host_up ? stateWord(each) : 'host not up';
    return [each.address, each.name, each.groups.map((group) => `@${group}`).join(','), state].map((cell) =>
      oneLine(cell || '-'),
    );
  });
  return report(
    flags,
    agents,
    rows.length > 0 ? table([['ADDRESS', 'NAME', 'GROUPS', 'STATUS'], ...rows]) : 'No other host has been seen',
  );
}

export async function runCount(address: string | undefined, flags: JsonFlag): Promise<number> {
  const count = unreadCount(commandContext(), address);
  return report(flags, count, String(count));
}
