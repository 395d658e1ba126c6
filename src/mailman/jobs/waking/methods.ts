import type { LiveContext } from '../../../agents/context.js';
import { isPane, namedMailboxes, type Party, paneIdOf } from '../../../agents/party.js';
import { addressScopeOf } from '../../../agents/resolve.js';
import { IF_A_CLIENT, inspectPanes } from '../../../agents/screen/inspect.js';
import { stateReader } from '../../../agents/state.js';
import { findClient } from '../../../clients/index.js';
import { steadyNow } from '../../../system/clock.js';
import { channelOf } from './channels.js';
import { viewWakingMemory } from './memory.js';

export interface WakeMethod {
  address: string;
  pane_id: string | null;
  client: string;
  woken_by: 'channel' | 'keys' | 'keys, else channel' | 'nothing' | 'unknown';
  /** The name of the profile that its screen is read by, if any. */
  profile?: string;
}

const WORDS: Record<Exclude<WakeMethod['woken_by'], 'unknown'>, string> = {
  channel: 'through its channel',
  keys: 'by keys',
  nothing: 'by nothing, having no pane and no channel',
  'keys, else channel': 'by keys, or through its channel when keys cannot go',
};

export const describeUnknown = ({ address, client }: WakeMethod): string =>
  `${address} runs ${client}, a program whose look agentmail has not learnt`;

export function describeMethod(method: WakeMethod): string {
  const { address, client, woken_by, profile } = method;
  if (woken_by === 'unknown') return `${describeUnknown(method)}: ${IF_A_CLIENT}`;
  return `${address} (${findClient(client)?.name ?? client}) is woken ${WORDS[woken_by]}${profile ? ', with its profile' : ''}`;
}

/**
 * For each living client that has reported or has a profile, and for the project's programs that could be given one.
 * Any other pane is woken by keys.
 */
export function wakeMethods(context: LiveContext): WakeMethod[] {
  const stateOf = stateReader(context);
  const memories = viewWakingMemory(context);
  const { isIgnored, isForeign } = addressScopeOf(context);
  const reportedClient = (party: Party): string | undefined =>
    findClient(stateOf(party).reported?.record.agent?.client)?.id;
  const panes = [...context.snapshot.byKey.values()].filter(
    (pane) => reportedClient(pane) || !(isIgnored(pane) || isForeign(pane)),
  );
  const inspections = inspectPanes(
    context,
    panes.map((pane) => ({ pane, turnEnd: undefined })),
  );
  return [...panes, ...namedMailboxes(context.store)].flatMap((party): WakeMethod[] => {
    const { screen, view, reader } = inspections.get(party.key) ?? {};
    const where = { address: party.address, pane_id: paneIdOf(party) };
    const client = reportedClient(party) ?? reader?.profile?.program;
    if (!client) {
      const isAtPrompt = view?.kind === 'other' && (view.state === 'empty' || view.state === 'nudge');
      return reader?.learnable && !isAtPrompt ? [{ ...where, client: reader.learnable, woken_by: 'unknown' }] : [];
    }
    const channel = channelOf(stateOf(party), memories, steadyNow(), screen);
    const inPane = channel?.isSlow ? 'keys, else channel' : channel ? 'channel' : 'keys';
    const woken_by = isPane(party) ? inPane : channel ? 'channel' : 'nothing';
    return [{ ...where, client, woken_by, ...(reader?.profile && { profile: reader.profile.program }) }];
  });
}
