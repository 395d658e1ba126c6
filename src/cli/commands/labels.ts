import { changeMembership, clearName, nameCaller } from '../../agents/labels.js';
import { locateCaller } from '../../agents/locate.js';
import { groupsOf, isPane, type Party } from '../../agents/party.js';
import { invalidArgument } from '../../errors.js';
import { oneLine } from '../../text/printable.js';
import { nameOf } from '../../tmux/tags.js';
import { commandContext } from '../context.js';
import { type JsonFlag, report } from '../output.js';

export interface NameFlags extends JsonFlag {
  clear?: boolean;
}

const nameOfParty = (party: Party): string | undefined => (isPane(party) ? nameOf(party) : party.address);

function reportLabels(flags: JsonFlag, party: Party, state: string): number {
  const labels = { address: party.address, name: nameOfParty(party) ?? null, groups: groupsOf(party) };
  return report(flags, labels, oneLine(`${party.address} ${state}`));
}

export async function runName(name: string | undefined, flags: NameFlags): Promise<number> {
  if (flags.clear && name !== undefined) throw invalidArgument("option '--clear' cannot be used with a name");
  const context = commandContext();
  const unnamed = flags.clear ? clearName : () => locateCaller(context).caller;
  const party = name === undefined ? unnamed(context) : nameCaller(context, name);
  return reportLabels(flags, party, nameOfParty(party) ? `is named ${nameOfParty(party)}` : 'has no name');
}

export async function runMembership(change: 'join' | 'leave', group: string, flags: JsonFlag): Promise<number> {
  const party = changeMembership(commandContext(), change, group);
  const groups = groupsOf(party).map((name) => `@${name}`);
  return reportLabels(flags, party, `is in ${groups.join(', ') || 'no group'}`);
}
