import { locateCaller } from '../../agents/context.js';
import { clearName, joinGroup, leaveGroup, nameCaller } from '../../agents/labels.js';
import { AgentmailError } from '../../errors.js';
import { oneLine } from '../../text/printable.js';
import type { Pane } from '../../tmux/snapshot.js';
import { groupsOf, nameOf } from '../../tmux/tags.js';
import { commandContext } from '../context.js';
import { type JsonFlag, report } from '../output.js';

export interface NameFlags extends JsonFlag {
  clear?: boolean;
}

function reportLabels(flags: JsonFlag, pane: Pane, state: string): number {
  const labels = { address: pane.address, name: nameOf(pane) ?? null, groups: groupsOf(pane) };
  return report(flags, labels, oneLine(`${pane.address} ${state}`));
}

export async function runName(name: string | undefined, flags: NameFlags): Promise<number> {
  if (flags.clear && name !== undefined)
    throw new AgentmailError('invalid_argument', "option '--clear' cannot be used with a name");
  const context = commandContext();
  const unnamed = flags.clear ? clearName : () => locateCaller(context).caller;
  const pane = name === undefined ? unnamed(context) : nameCaller(context, name);
  return reportLabels(flags, pane, nameOf(pane) ? `is named ${nameOf(pane)}` : 'has no name');
}

export async function runMembership(change: 'join' | 'leave', group: string, flags: JsonFlag): Promise<number> {
  const pane = (change === 'join' ? joinGroup : leaveGroup)(commandContext(), group);
  const groups = groupsOf(pane).map((name) => `@${name}`);
  return reportLabels(flags, pane, `is in ${groups.join(', ') || 'no group'}`);
}
