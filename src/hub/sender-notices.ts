// Tells agents here of their mail that another host has refused, or has not confirmed. Each agent is a step of its own,
// so that a mailbox which cannot be written holds back no other, and no mail.

import { withSnapshot } from '../agents/locate.js';
import { letter, postOnce } from '../mail/letters.js';
import type { Outbox, Waiting } from '../store/records/outbox.js';
import { steadyNow, steadyTime } from '../system/clock.js';
import { MINUTE } from '../system/time.js';
import { oneLine, plural } from '../text/printable.js';
import type { Link } from './link.js';
import type { Header } from './packets.js';
import { markReturned, returnText } from './returns.js';

const LATE_AFTER = 10 * MINUTE;

type WaitingMail<T> = T & { mail: NonNullable<Waiting['mail']> };

/** Receipts and notices of returns are nobody's. */
const isOwnMail = <T extends Waiting>(entry: T): entry is WaitingMail<T> =>
  entry.mail !== undefined && !entry.mail.returned;

function bySender<T extends Waiting>(entries: WaitingMail<T>[]): [WaitingMail<T>, ...WaitingMail<T>[]][] {
  const groups = new Map<string, [WaitingMail<T>, ...WaitingMail<T>[]]>();
  for (const entry of entries) {
    const group = groups.get(entry.mail.from.key);
    if (group) group.push(entry);
    else groups.set(entry.mail.from.key, [entry]);
  }
  return [...groups.values()];
}

export function tellOfRefusedMail(
  { own, context, step }: Link,
  host: string,
  refused: (Waiting & Pick<Header, 'cause'>)[],
  onSettled: (nonce: string) => void,
): void {
  const reasonFor = (cause: Header['cause']): string =>
    cause === 'too old'
      ? `it is dated more than a day before mail that ${host} already has. Check this machine's clock, and send it again.`
      : `${host} does not trust this host. Its user can run: agentmail hub trust ${own.host} ${own.keyWord}`;
  for (const entry of refused) if (!isOwnMail(entry)) onSettled(entry.nonce);
  for (const entries of bySender(refused.filter(isOwnMail))) {
    step(`the returns from ${host} to ${entries[0].mail.from.address}`, async () => {
      const live = withSnapshot(context);
      for (const { mail, cause } of entries) {
        const { id, from, to } = mail;
        const notice = letter(from, returnText(id, `${to.address}@${host}`, reasonFor(cause)), {
          cause: `refused ${id}`,
        });
        await postOnce(live, notice, { reply_to: id, thread: id, returned: true });
      }
      await markReturned(
        context.store,
        host,
        entries.map(({ mail }) => mail.id),
      );
      for (const { nonce } of entries) onSettled(nonce);
    });
  }
}

/** One message to each sender, however many it has waiting. */
export function tellOfLateMail({ context, step }: Link, host: string, outbox: Outbox): void {
  const unreported = [...outbox.waiting.values()].filter((entry) => !entry.isReported).filter(isOwnMail);
  for (const entries of bySender(unreported)) {
    const [{ at, mail }] = entries;
    if (steadyNow() - steadyTime(at) <= LATE_AFTER) continue;
    const others = entries.length > 1 ? `, nor ${plural(entries.length - 1, 'later message')}` : '';
    const text = `After ${LATE_AFTER / MINUTE} minutes ${host} has not confirmed your message #${mail.id} to ${mail.to.address}@${host}${others}. That mail stays in the outbox, and goes as soon as it can. To see why: agentmail hub status`;
    step(`the notice about ${host} to ${mail.from.address}`, async () => {
      await postOnce(withSnapshot(context), letter(mail.from, oneLine(text), { cause: `late ${mail.id}` }));
      await outbox.note('reported', entries);
    });
  }
}
