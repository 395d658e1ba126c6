import type { Context } from '../agents/context.js';
import type { Address, DropCause, Identity } from './packets.js';

/** What the parts of the bridge share. */
export interface Link {
  context: Context;
  own: Identity;
  isConnected(): boolean;
  /** Resolves once the hub has all of it. */
  send(address: Address & { to: string }, body?: Buffer): Promise<void>;
  drop(cause: DropCause, host?: string): void;
}
