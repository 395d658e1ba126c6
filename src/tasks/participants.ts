import type { LiveContext } from '../agents/context.js';
import { programIn } from '../agents/foreground.js';
import { isPane, type Party } from '../agents/party.js';
import { clientOf, isScript } from '../agents/programs.js';
import { stateReader } from '../agents/state.js';
import { tokenOf } from '../system/processes.js';
import type { Participant } from './task.js';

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
  };
}
