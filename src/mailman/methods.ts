import type { LiveContext } from '../agents/context.js';
import { isPane, namedMailboxes, paneIdOf } from '../agents/party.js';
import { stateReader } from '../agents/state.js';
import { findClient } from '../clients/index.js';
import { captureScreens } from '../tmux/screen.js';
import { channelOf } from './channels.js';
import { loadMemory } from './memory.js';

export interface WakeMethod {
  address: string;
  pane_id: string | null;
  client: string;
  woken_by: 'channel' | 'keys' | 'keys, else channel' | 'nothing';
}

const WORDS: Record<WakeMethod['woken_by'], string> = {
  channel: 'through its channel',
  keys: 'by keys',
  nothing: 'by nothing, having no pane and no channel',
  'keys, else channel': 'by keys, or through its channel when keys cannot go',
};

export const describeMethod = ({ address, client, woken_by }: WakeMethod): string =>
  `${address} (${findClient(client)?.name}) is woken ${WORDS[woken_by]}`;

/** For each living client that has reported. Any other pane is woken by keys. */
export function wakeMethods(context: LiveContext): WakeMethod[] {
  const [stateOf, memories] = [stateReader(context), loadMemory(context)];
  const parties = [...context.snapshot.byKey.values(), ...namedMailboxes(context.store)].filter((party) =>
    findClient(stateOf(party).reported?.record.agent?.client),
  );
  const screens = captureScreens(
    context.tmux,
    parties.filter(isPane).map(({ id }) => id),
  );
  return parties.map((party) => {
    const channel = channelOf(stateOf(party), memories, context.now(), screens.get(paneIdOf(party) ?? ''));
    const inPane = channel?.isSlow ? 'keys, else channel' : channel ? 'channel' : 'keys';
    return {
      address: party.address,
      pane_id: paneIdOf(party),
      client: stateOf(party).reported?.record.agent?.client ?? '',
      woken_by: isPane(party) ? inPane : channel ? 'channel' : 'nothing',
    };
  });
}
