import { isNamespaceHidden, ownNamespace } from '../system/holders.js';
import { tokenOf } from '../system/processes.js';
import { splitKey } from '../tmux/snapshot.js';
import { isProcessGone, type LiveContext } from './context.js';
import { programIn } from './foreground.js';
import { isGone, type PartyRef } from './ownership.js';
import { isPane, nameOfKey, type Party } from './party.js';
import { clientOf, isScript } from './programs.js';
import { stateReader } from './state.js';

/** A party, and who was in it when a task or a reservation recorded it. */
export interface Participant extends PartyRef {
  /** Of its pane's program; 0 with no pane. */
  pid: number;
  /** The process of its agent, when that is known. */
  agent?: string | undefined;
  /** The PID namespace from which it was recorded. */
  namespace?: string | undefined;
}

/** The process that is the party's agent now: the one that has reported, or else what runs in its pane, if not a shell. */
export function agentOf(context: LiveContext, party: Party): string | undefined {
  const reported = stateReader(context)(party).reported?.record.agent?.process;
  if (reported || !isPane(party) || party.dead) return reported;
  const { kind, active } = programIn(party.pid);
  const program =
    active.find(({ argv }) => clientOf(argv)) ??
    (kind === 'other' ? active.find(({ argv }) => isScript(argv)) : undefined);
  return program && tokenOf(program);
}

export function participantOf(context: LiveContext, party: Party): Participant {
  const { address, key } = party;
  return {
    address,
    key,
    pid: isPane(party) ? party.pid : 0,
    last_pane: context.snapshot.highestNumber,
    agent: agentOf(context, party),
    namespace: ownNamespace(),
  };
}

/** Not seeing a process, as from a container, is no evidence that it has ended. */
const isOutOfSight = ({ snapshot }: LiveContext, { namespace }: Participant): boolean =>
  isNamespaceHidden(namespace, snapshot.server === '');

export function hasAgentExited(context: LiveContext, who: Participant): boolean {
  return who.agent !== undefined && isProcessGone(context, who.agent) && !isOutOfSight(context, who);
}

/** Its pane has closed, or its mailbox was dismissed. */
export function isParticipantGone(context: LiveContext, who: Participant): boolean {
  const isOnOtherServer = nameOfKey(who.key) === undefined && splitKey(who.key).server !== context.snapshot.server;
  return isGone(context, who.key) && !(isOnOtherServer && isOutOfSight(context, who));
}
