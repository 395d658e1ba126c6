import { parseAddress } from '../tmux/address.js';
import { matchPanes } from '../tmux/resolve.js';
import { type Scene, viewpointOf } from './context.js';
import { goneTest } from './ownership.js';

/** Tests one end of a message: its recorded address, and its pane's key if it has one. */
export type PartyTest = (address: string, key: string | undefined) => boolean;

/** A living pane is matched as itself, under any former address. One that is gone is matched by what was recorded. */
export function partyTest(scene: Scene | undefined, typed: string): PartyTest {
  const viewpoint = scene && viewpointOf(scene);
  const living = viewpoint ? matchPanes(viewpoint, typed) : [];
  const keys = new Set(living.map(({ key }) => key));
  const addresses = new Set([typed, ...living.map(({ address }) => address)]);
  const isGone = scene ? goneTest(scene) : () => true;
  return (address, key) => {
    if (key && !isGone(key)) return keys.has(key);
    if (addresses.has(address) || (key && key === scene?.snapshot.server + typed)) return true;
    const parts = parseAddress(address);
    const isInSession = viewpoint?.session === undefined || parts?.session === viewpoint.session;
    return parts !== undefined && isInSession && [parts.window, `:${parts.window}.${parts.index}`].includes(typed);
  };
}
