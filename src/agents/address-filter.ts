import { parseAddress } from '../tmux/address.js';
import type { Context, LiveContext } from './context.js';
import { isGone } from './ownership.js';
import { isRemoteCalled, recordedRemote } from './remote.js';
import { addressScopeOf, matchParties } from './resolve.js';

/** Tests one end of a message: its recorded address, and its pane's key if it has one. */
export type AddressFilter = (address: string, key: string | undefined) => boolean;

/** A living pane is matched as itself, under any former address. One that is gone is matched by what was recorded. */
export function addressFilter(context: Context, live: LiveContext | undefined, typed: string): AddressFilter {
  const scope = live && addressScopeOf(live);
  const living = scope ? matchParties(scope, typed) : [];
  const keys = new Set(living.map(({ key }) => key));
  const addresses = new Set([typed, ...living.map(({ address }) => address)]);
  return (address, key) => {
    const remote = recordedRemote(address, key);
    if (remote) return isRemoteCalled(context.store, remote, typed);
    if (key && live && !isGone(live, key)) return keys.has(key);
    if (addresses.has(address) || (key && key === live?.snapshot.server + typed)) return true;
    const parts = parseAddress(address);
    const isInSession = scope?.session === undefined || parts?.session === scope.session;
    return parts !== undefined && isInSession && [parts.window, `:${parts.window}.${parts.index}`].includes(typed);
  };
}
