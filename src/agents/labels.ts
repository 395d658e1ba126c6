import { AgentmailError } from '../errors.js';
import { recordNamed } from '../store/records/named.js';
import type { Pane } from '../tmux/snapshot.js';
import { addTags, nameOf, type TagKind } from '../tmux/tags.js';
import { checkLabel, checkReservedName, nameTaken } from './act-as.js';
import type { CallerContext, Context, LiveContext } from './context.js';
import { saveLabels } from './kept-labels.js';
import { locateCaller, withSnapshot } from './locate.js';
import { findNamed, groupsOf, HUMAN, isPane, type Party } from './party.js';
import { foreignTest, projectOf } from './projects.js';
import { enrol } from './stores.js';

/** Refuses a name that a mailbox, another pane, or a window with other panes in it answers to, unless it is another project's. */
export function checkNameIsFree(context: LiveContext, name: string, ownKey?: string): void {
  const { snapshot, store } = context;
  const isForeign = foreignTest(context, context.tmux);
  if (name !== HUMAN && findNamed(store, name)) throw nameTaken(name, 'a mailbox');
  const rival = snapshot.panes.find(
    (pane) => pane.key !== ownKey && (nameOf(pane) === name || pane.window === name) && !isForeign(pane),
  );
  if (rival) throw nameTaken(name, rival.window === name ? `a window in session ${rival.session}` : rival.address);
}

export function nameCaller(base: Context, name: string): Pane {
  checkLabel('name', name);
  const context = locateCaller(base);
  const pane = requirePane(context);
  const previous = nameOf(pane) ?? '';
  checkNameIsFree(context, name, pane.key);
  checkReservedName(context, name);
  tag(context, pane, 'name', name);
  try {
    // Another pane may have taken it at the same moment.
    checkNameIsFree(withSnapshot(base), name, pane.key);
  } catch (error) {
    tag(context, pane, 'name', previous);
    throw error;
  }
  return pane;
}

export function clearName(base: Context): Pane {
  const context = locateCaller(base);
  return tag(context, requirePane(context), 'name', '');
}

function requirePane({ caller }: CallerContext): Pane {
  if (isPane(caller)) return caller;
  throw new AgentmailError(
    'not_allowed',
    `the mailbox ${caller.address} has no other name`,
    'Only a pane can be named.',
  );
}

export function changeMembership(base: Context, change: 'join' | 'leave', typed: string): Party {
  const group = typed.replace(/^@/, '');
  checkLabel('group', group);
  const context = locateCaller(base);
  const { caller } = context;
  const isMember = groupsOf(caller).includes(group);
  if (change === 'leave' && !isMember)
    context.warn(`${isPane(caller) ? 'this pane' : caller.address} was not in @${group}`);
  if (isMember === (change === 'join')) return caller;
  if (isPane(caller)) return tag(context, caller, change, group);
  recordNamed(caller.store, caller.address, { [change]: group });
  return findNamed(caller.store, caller.address) ?? caller;
}

function tag(context: LiveContext, pane: Pane, kind: TagKind, value: string): Pane {
  // So that it can be reached by that label from outside tmux.
  enrol(context, pane);
  const project: [TagKind, string][] = projectOf(pane) === undefined ? [['project', context.store.root]] : [];
  if (addTags(context.tmux, pane, [[kind, value], ...project]) === undefined)
    throw new AgentmailError('not_in_tmux', 'this pane has just closed');
  saveLabels(context.store, pane);
  return pane;
}
