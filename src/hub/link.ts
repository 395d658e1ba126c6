import type { Context } from '../agents/context.js';
import type { Turn } from '../mailman/job.js';
import type { Address, DropCause, Identity } from './packets.js';

/** What the parts of the bridge share. */
export interface Link extends Pick<Turn, 'step'> {
  context: Context;
  own: Identity;
  /** Counts the connections. Undefined while there is none. */
  connectionNumber(): number | undefined;
  /** Resolves once the hub has all of it, however long that takes. */
  send(address: Address & { to: string }, body: Buffer): Promise<void>;
  /** Nothing waits for it. If it is lost, the entries come again, and are answered again. */
  answer(address: Address & { to: string }): void;
  drop(cause: DropCause, host?: string): void;
}
