import type { LiveContext } from '../agents/context.js';
import { stateReader } from '../agents/state.js';
import { findClient } from '../clients/index.js';
import { captureScreens } from '../tmux/screen.js';
import { channelOf } from './channels.js';
import { loadMemory } from './memory.js';

export interface WakeMethod {
  address: string;
  pane_id: string;
  client: string;
  woken_by: 'channel' | 'keys' | 'keys, else channel';
}

const WORDS: Record<WakeMethod['woken_by'], string> = {
  channel: 'through its channel',
  keys: 'by keys',
  'keys, else channel': 'by keys, or through its channel when keys cannot go',
};

export const describeMethod = ({ address, client, woken_by }: WakeMethod): string =>
  `${address} (${findClient(client)?.name}) is woken ${WORDS[woken_by]}`;

/** For each living client that has reported. Any other pane is woken by keys. */
export function wakeMethods(context: LiveContext): WakeMethod[] {
  const [stateOf, memories] = [stateReader(context), loadMemory(context)];
  const panes = [...context.snapshot.byKey.values()].filter((pane) =>
    findClient(stateOf(pane).reported?.record.agent?.client),
  );
  const screens = captureScreens(
    context.tmux,
    panes.map(({ id }) => id),
  );
  return panes.map((pane) => {
    const channel = channelOf(stateOf(pane), memories, context.now(), screens.get(pane.id));
    const woken_by = channel?.isSlow ? 'keys, else channel' : channel ? 'channel' : 'keys';
    return {
      address: pane.address,
      pane_id: pane.id,
      client: stateOf(pane).reported?.record.agent?.client ?? '',
      woken_by,
    };
  });
}
