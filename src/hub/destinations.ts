// Who another host's mail is for.

import type { LiveContext } from '../agents/context.js';
import { partyOrSuccessor } from '../agents/ownership.js';
import { isPane, nameOfKey, type Party } from '../agents/party.js';
import { type AddressScope, resolveParties } from '../agents/resolve.js';
import { AgentmailError } from '../errors.js';
import { knownServers } from '../store/records/neighbours.js';
import type { MailEnd } from '../store/records/outbox.js';
import { memoise } from '../system/caches.js';
import { dateOf, steadyNow } from '../system/clock.js';
import { MINUTE } from '../system/time.js';
import { pidOfServer, startOfServer } from '../tmux/snapshot.js';
import { scopeForOtherHosts } from './agents.js';

export interface Destination {
  /** Those that are there now. */
  parties: Party[];
  group?: string | undefined;
  /** Its pane, or those of more members, may yet be opened. */
  mayCome?: boolean;
  /** Why it goes back. */
  problem?: string;
}

const TIME_TO_RESTORE = 5 * MINUTE;
const LIST_HINT = 'Run `agentmail recipients --remote` to list the addresses.';

function resolve(
  context: LiveContext,
  scope: AddressScope,
  { address, key, last_pane }: MailEnd,
): Destination | AgentmailError {
  try {
    if (key === undefined) return resolveParties(scope, address);
  } catch (error) {
    if (error instanceof AgentmailError) return error;
    throw error;
  }
  const party = partyOrSuccessor(context, { address, key, last_pane }, context.store);
  if (party && !(isPane(party) && scope.isIgnored(party))) return { parties: [party] };
  return new AgentmailError('recipient_not_found', 'it has closed, or takes no mail');
}

/** As after a reboot: the project has had a tmux server, and now has none, or one that has only just started. */
function isTmuxOnItsWay({ store, snapshot: { server } }: LiveContext): boolean {
  const earlier = knownServers(store).filter(({ pid }) => server === '' || pid !== pidOfServer(server));
  return earlier.length > 0 && (server === '' || steadyNow() - startOfServer(server) < TIME_TO_RESTORE);
}

/** For one look at tmux. Mail that `isHeld` goes on waiting for its pane, whatever tmux does. */
export function destinationFinder(context: LiveContext): (to: MailEnd, sentAt: number, isHeld: boolean) => Destination {
  const scope = scopeForOtherHosts(context);
  const resolveOnce = memoise(
    (to: MailEnd) => resolve(context, scope, to),
    (to) => JSON.stringify(to),
  );
  const isOnItsWay = memoise<void, boolean>(() => isTmuxOnItsWay(context));
  return (to, sentAt, isHeld) => {
    const { server } = context.snapshot;
    // A new server gives the same ids to other panes.
    if (to.key === undefined && /^%\d+$/.test(to.address) && (server === '' || sentAt < dateOf(startOfServer(server))))
      return { parties: [], problem: `the tmux server that had that pane id has ended. ${LIST_HINT}` };
    const found = resolveOnce(to);
    if (!(found instanceof AgentmailError)) return { ...found, mayCome: found.group !== undefined && isOnItsWay() };
    const mayBePane = nameOfKey(to.key ?? '') === undefined;
    if (mayBePane && (isHeld || isOnItsWay())) return { parties: [], mayCome: true };
    // A hint to run a command would be for the wrong machine.
    return {
      parties: [],
      problem: `${found.message}. ${found.hint?.startsWith('Did you mean') ? found.hint : LIST_HINT}`,
    };
  };
}
