// Who can be given a task from the queue.

import type { CallerContext, LiveContext } from '../../agents/context.js';
import { partyOrSuccessor } from '../../agents/ownership.js';
import type { Participant } from '../../agents/participant.js';
import { groupsOf, isLabel, isPane, namedMailboxes, type Party } from '../../agents/party.js';
import { foreignTest } from '../../agents/projects.js';
import { addressScopeOf, matchParties } from '../../agents/resolve.js';
import { inspectPanes } from '../../agents/screen/inspect.js';
import { stateReader } from '../../agents/state.js';
import { AgentmailError } from '../../errors.js';
import { selfSend } from '../../mail/send.js';
import { waitsOfParty } from '../../mail/wait.js';
import { isSimilar } from '../../text/similar.js';
import { ignoring, readIgnoreEntries } from '../../tmux/ignore.js';
import type { TaskSummary } from '../summaries.js';

/** Another project on this tmux server may have a group of the same name. */
export function membersOf(context: LiveContext, group: string): Party[] {
  const { snapshot, store, ignoreFiles } = context;
  const isMember = (party: Party): boolean => groupsOf(party).includes(group.slice(1));
  const isForeign = foreignTest(context, context.tmux);
  const isIgnored = ignoring(readIgnoreEntries(ignoreFiles), 'every');
  const panes = [...snapshot.byKey.values()].filter((pane) => isMember(pane) && !isIgnored(pane) && !isForeign(pane));
  return [...panes, ...namedMailboxes(store).filter(isMember)];
}

/** False for any other address, which `findRecipient` then finds or explains. */
export function isGroupOfProject(context: CallerContext, typed: string, teamGroups: string[] = []): boolean {
  if (!typed.startsWith('@') || matchParties(addressScopeOf(context), typed).length > 0) return false;
  const members = membersOf(context, typed);
  if (teamGroups.includes(typed) || members.some(({ key }) => key !== context.caller.key)) return true;
  if (members.length > 0) throw selfSend(`You are the only member of ${typed}.`);
  if (!isLabel(typed.slice(1))) return false;
  const similar = teamGroups.find((group) => isSimilar(typed, group));
  throw new AgentmailError(
    'recipient_not_found',
    'recipient not found',
    similar
      ? `Did you mean ${similar}?`
      : 'No agent of this project is in that group. One joins it with `agentmail join`.',
  );
}

export const keyNow = (context: LiveContext, who: Participant): string => (partyOrSuccessor(context, who) ?? who).key;

export function busyKeys(context: LiveContext, tasks: TaskSummary[]): Set<string> {
  const underWay = tasks.filter(({ keepsAssigneeBusy }) => keepsAssigneeBusy);
  return new Set(underWay.flatMap(({ assignee, toAct }) => [assignee, ...toAct].map((who) => keyNow(context, who))));
}

/** Those that wait for work. An agent that reports no state is judged by its screen. */
export function readyAmong(context: LiveContext, parties: Party[]): Party[] {
  const stateOf = stateReader(context);
  const isSilent = (party: Party): boolean => [undefined, 'starting'].includes(stateOf(party).state);
  const unseen = parties.filter(isPane).filter(isSilent);
  const inspections = inspectPanes(
    context,
    unseen.map((pane) => ({ pane, turnEnd: undefined })),
  );
  return parties.filter((party) => {
    if (isPane(party) && party.dead) return false;
    if (stateOf(party).state === 'idle' || waitsOfParty(context, party).some(({ question }) => !question)) return true;
    const view = inspections.get(party.key)?.view;
    return (
      isSilent(party) &&
      (!isPane(party) || ((view?.kind === 'client' || view?.kind === 'other') && view.state === 'empty'))
    );
  });
}
