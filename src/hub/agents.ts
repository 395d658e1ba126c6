// Who other hosts can reach here.
import type { LiveContext } from '../agents/context.js';
import { groupsOf, HUMAN_KEY, humanOf, isPane, namedMailboxes } from '../agents/party.js';
import { folderTest } from '../agents/projects.js';
import { type AddressScope, addressScopeOf } from '../agents/resolve.js';
import { stateReader } from '../agents/state.js';
import { usesStore } from '../agents/stores.js';
import type { RemoteAgent } from '../store/records/hub.js';
import { ignoring, readIgnoreEntries } from '../tmux/ignore.js';
import { nameOf } from '../tmux/tags.js';

/** The panes that use this project's store or work in its repository, in any session, less the ignored. */
export function scopeForOtherHosts(context: LiveContext): AddressScope {
  const { snapshot, store, tmux, ignoreFiles } = context;
  const [worksHere, isListed] = [folderTest(context, tmux), ignoring(readIgnoreEntries(ignoreFiles), 'every')];
  const members = [...snapshot.byKey.values()].filter(
    (pane) => (usesStore(pane, store) || worksHere(pane) === true) && !isListed(pane),
  );
  const keys = new Set(members.map(({ key }) => key));
  return {
    ...addressScopeOf(context),
    session: undefined,
    near: members,
    stores: [store],
    isIgnored: ({ key }) => !keys.has(key),
    isForeign: ({ key }) => !keys.has(key),
  };
}

export function describeOwnAgents(context: LiveContext): RemoteAgent[] {
  const stateOf = stateReader(context);
  const named = namedMailboxes(context.store).filter(({ key }) => key !== HUMAN_KEY);
  return [...scopeForOtherHosts(context).near, ...named, humanOf(context.store)].map((party) => ({
    address: party.address,
    name: (isPane(party) && nameOf(party)) || null,
    groups: groupsOf(party),
    state: stateOf(party).state ?? null,
    status: stateOf(party).status ?? null,
  }));
}
