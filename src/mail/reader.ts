import { type CallerContext, isProcessGone } from '../agents/context.js';
import { isFor } from '../agents/ownership.js';
import { noteRead } from '../agents/status.js';
import { alertOtherStores, pointTo } from '../agents/stores.js';
import { explain } from '../errors.js';
import type { Message } from '../message.js';
import type { Claim } from '../store/locks/claim.js';
import { BulkRead } from '../store/mailbox/bulk-read.js';
import { amendMessages, claimMessage, type Entry, type Mailbox, markRead } from '../store/mailbox/mailbox.js';
import { findHandover, type Holder, saveHandover } from '../store/records/handovers.js';
import { isTaskOver } from '../store/records/journal.js';
import { timeOf } from '../text/json.js';
import { confirmSeen, isHeld } from './handover.js';
import { hasUnread } from './inbox.js';

const BULK_SIZE = 512;

/** The steps of reading, in their only safe order: claim, hand over, mark, end. */
export class MailReader {
  readonly #context: CallerContext;
  readonly #holder: Holder | undefined;
  readonly #claimed: { entry: Entry; claim: Claim }[] = [];
  /** The mailboxes read from, and whether what was read there was inherited. */
  readonly #readFrom = new Map<Mailbox, boolean>();

  readonly #outdated: Entry[] = [];
  #bulk: BulkRead | undefined;

  /** With a holder, mail is only lent to that agent, and marked read when it has gone on with it. */
  constructor(context: CallerContext, holder?: Holder) {
    this.#holder = holder;
    this.#context = context;
  }

  /** An agent that has taken over is not given the mail of a task that has ended. True when this is such mail, and is dealt with. */
  dropIfOutdated(entry: Entry): boolean {
    const { task, task_agent, to_pane } = entry.message;
    if (!task || task_agent === undefined) return false;
    const isInherited =
      to_pane !== this.#context.caller.key || (task_agent !== '' && isProcessGone(this.#context, task_agent));
    if (!isInherited || !isTaskOver(entry.mailbox.store, task)) return false;
    this.#outdated.push(entry);
    return true;
  }

  /** False when another reader was quicker. */
  claim(entry: Entry): boolean {
    const claim = claimMessage(entry, () => {
      const handover = findHandover(entry);
      if (handover) entry.message.repeat = true;
      return !handover || !isHeld(this.#context, handover);
    });
    if (claim) this.#claimed.push({ entry, claim });
    return claim !== undefined;
  }

  /** The same for one of very many, with a function that marks it. Undefined when it has to go the ordinary way. */
  async claimInBulk(entry: Entry): Promise<(() => void) | undefined> {
    const { mailbox, message } = entry;
    const isPlain = !this.#holder && !message.repeat && this.#readFrom.has(mailbox);
    if (!isPlain || this.#bulk?.mailbox !== mailbox || this.#bulk.size >= BULK_SIZE) await this.#finishBulk();
    if (!isPlain) return undefined;
    this.#bulk ??= BulkRead.open(mailbox);
    if (message.to_pane !== this.#context.caller.key) this.#readFrom.set(mailbox, true);
    return this.#bulk?.claim(entry, this.#context.now());
  }

  async #finishBulk(): Promise<void> {
    const bulk = this.#bulk;
    this.#bulk = undefined;
    await bulk?.finish();
  }

  async markClaimed(): Promise<void> {
    for (const { entry } of this.#claimed) {
      await this.#mark(entry);
      const isInherited = entry.message.to_pane !== this.#context.caller.key;
      this.#readFrom.set(entry.mailbox, isInherited || this.#readFrom.get(entry.mailbox) === true);
    }
    this.#release();
  }

  /** What was not marked stays unread. The rest is bookkeeping, whose failure is only a warning. */
  async end(): Promise<void> {
    const context = this.#context;
    this.#release();
    try {
      await this.#finishBulk();
      for (const entry of this.#outdated) await confirmSeen({ entry }, context.now());
      if (this.#readFrom.size === 0) return;
      for (const { store } of this.#readFrom.keys()) alertOtherStores(context.caller, store);
      await noteRead(context);
      for (const [mailbox, isInherited] of this.#readFrom) if (isInherited) await adopt(context, mailbox);
    } catch (error) {
      context.warn(explain(error).message);
    }
  }

  async #mark(entry: Entry): Promise<void> {
    const { repeat: isRepeat = false, priority, created_at } = entry.message;
    const at = this.#context.now();
    if (!this.#holder) return isRepeat ? confirmSeen({ entry }, at) : markRead(entry, at);
    // Its later events look for the note in the stores that the pane is tagged with.
    pointTo(this.#context, this.#context.caller, entry.mailbox);
    saveHandover({ entry, holder: this.#holder, at, sentAt: timeOf(created_at), isRepeat, isLow: priority === 'low' });
  }

  #release(): void {
    for (const { claim } of this.#claimed.splice(0)) claim.release();
  }
}

/** Binds the rest of the mail that the pane inherited to the pane itself, so that it follows a rename. */
async function adopt(context: CallerContext, mailbox: Mailbox): Promise<void> {
  const { caller } = context;
  const isInherited = (message: Message): boolean => !message.read_flag && message.to_pane !== caller.key;
  if (!hasUnread(context, caller, (entry) => entry.mailbox.path === mailbox.path && isInherited(entry.message))) return;
  pointTo(context, caller, mailbox);
  const binding = { to_pane: caller.key, last_pane: context.snapshot.highestNumber };
  await amendMessages(mailbox, (message) =>
    isInherited(message) && isFor(context, caller, message, mailbox.name) ? binding : undefined,
  );
}
