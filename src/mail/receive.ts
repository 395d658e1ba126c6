import type { Message } from '../message.js';
import { matchPanes, resolvePane } from '../tmux/resolve.js';
import { type CallerScene, type Context, locateCaller, viewpointOf } from './context.js';
import { mailToRead } from './inbox.js';
import { partyTest } from './party.js';
import { Reading } from './reading.js';
import { type Patience, waitFor, waitsOfPane } from './wait.js';

/** Hands a message over. If it throws, the message stays unread. */
export type Deliver = (message: Message) => void | Promise<void>;

export interface ReceiveOptions {
  /** Only mail from this address. */
  from?: string | undefined;
  /** Leave it unread. */
  peek?: boolean | undefined;
  all?: boolean | undefined;
  wait?: Patience | undefined;
}

/** Delivers the next unread message, and only then marks it read. Returns how many were delivered. */
export async function receive(context: Context, options: ReceiveOptions, deliver: Deliver): Promise<number> {
  const first = locateCaller(context);
  const attempt = async (scene: CallerScene): Promise<number | undefined> => {
    const isSender = options.from === undefined ? undefined : partyTest(scene, options.from);
    const accept = (message: Message): boolean =>
      (!isSender || isSender(message.from, message.from_pane)) && !isAwaited(scene, message);
    return (await takeMail(scene, { ...options, accept }, deliver)) || undefined;
  };
  const count = await attempt(first);
  if (count) return count;
  if (options.from !== undefined) {
    // Mail from a closed pane can be picked out, but with none left the address is an error, not a reason to wait.
    const viewpoint = viewpointOf(first);
    if (matchPanes(viewpoint, options.from).length === 0) resolvePane(viewpoint, options.from);
  }
  return (options.wait && (await waitFor(first, { ...options.wait, attempt }))) ?? 0;
}

/** A reply that an `ask` in this pane is waiting for is left to it. */
export function isAwaited(scene: CallerScene, { reply_to }: Message): boolean {
  return reply_to !== undefined && waitsOfPane(scene, scene.caller).some(({ question }) => question?.id === reply_to);
}

interface Selection extends Pick<ReceiveOptions, 'peek' | 'all'> {
  accept(message: Message): boolean;
}

export async function takeMail(
  scene: CallerScene,
  { accept, peek, all }: Selection,
  deliver: Deliver,
): Promise<number> {
  const reading = new Reading(scene);
  let count = 0;
  try {
    for (const entry of mailToRead(scene, scene.caller)) {
      if (!accept(entry.message) || !(peek || reading.claim(entry))) continue;
      await deliver(entry.message);
      await reading.markClaimed();
      count++;
      if (!all) break;
    }
  } finally {
    await reading.end();
  }
  return count;
}
