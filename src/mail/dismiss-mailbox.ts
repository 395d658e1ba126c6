import type { Context } from '../agents/context.js';
import { findNamed, HUMAN } from '../agents/party.js';
import { mailboxesOf } from '../agents/stores.js';
import { AgentmailError } from '../errors.js';
import { Backlog } from '../store/mailbox/backlog.js';
import { recordNamed, removeNamed } from '../store/records/named.js';
import { editStatuses } from '../store/records/statuses.js';
import { plural } from '../text/printable.js';

/** Removes a mailbox that has no pane, if it is empty. False when there is none of that name. */
export async function dismissMailbox(context: Context, name: string): Promise<boolean> {
  const { store } = context;
  const mailbox = findNamed(store, name);
  if (!mailbox) return false;
  if (name === HUMAN) throw new AgentmailError('not_allowed', 'the mailbox human always exists');
  // Mail that its agent holds counts too, since it may come again.
  const refuseIfUnread = (): void => {
    const groups = mailboxesOf(context, mailbox).flatMap((each) => new Backlog(each).groups());
    const unread = groups.reduce((sum, { items }) => sum + items.length, 0);
    if (unread === 0) return;
    throw new AgentmailError(
      'wrong_state',
      `${name} has ${plural(unread, 'unread message')}`,
      `Run \`agentmail receive --all --as ${name}\` first.`,
    );
  };
  refuseIfUnread();
  removeNamed(store, name);
  try {
    refuseIfUnread();
  } catch (error) {
    // A sender was quicker.
    for (const change of [{}, ...mailbox.groups.map((join) => ({ join }))]) recordNamed(store, name, change);
    throw error;
  }
  await editStatuses(store, { change: ({ pane }) => (pane === mailbox.key ? 'remove' : undefined) });
  return true;
}
