import { AgentmailError } from '../errors.js';
import { oneLine } from '../text/printable.js';
import type { Pane } from '../tmux/snapshot.js';
import { addTags, groupsOf, nameOf, type TagKind } from '../tmux/tags.js';
import { type CallerContext, type Context, type LiveContext, locateCaller, withSnapshot } from './context.js';

/** No colon, `%` or `@`, so that a label can never be read as another kind of address. */
export function checkLabel(kind: 'name' | 'group', label: string): void {
  if (/^[\p{L}\p{N}][\p{L}\p{M}\p{N}_.-]{0,63}$/u.test(label)) return;
  const hint = 'Use up to 64 letters, digits, dots, dashes and underscores, starting with a letter or a digit.';
  throw new AgentmailError('invalid_argument', `invalid ${kind}: '${oneLine(label)}'`, hint);
}

/** Refuses a name that another pane, or a window with other panes in it, answers to. */
export function checkNameIsFree({ snapshot }: LiveContext, name: string, ownKey?: string): void {
  const rival = snapshot.panes.find((pane) => pane.key !== ownKey && (nameOf(pane) === name || pane.window === name));
  if (!rival) return;
  const holder = rival.window === name ? `a window in session ${rival.session}` : rival.address;
  throw new AgentmailError('name_taken', `the name '${name}' is taken by ${oneLine(holder)}`, 'Choose another name.');
}

export function nameCaller(base: Context, name: string): Pane {
  checkLabel('name', name);
  const context = locateCaller(base);
  const { caller } = context;
  const previous = nameOf(caller) ?? '';
  checkNameIsFree(context, name, caller.key);
  tagCaller(context, 'name', name);
  try {
    // Another pane may have taken it at the same moment.
    checkNameIsFree(withSnapshot(base), name, caller.key);
  } catch (error) {
    tagCaller(context, 'name', previous);
    throw error;
  }
  return caller;
}

export function clearName(context: Context): Pane {
  return tagCaller(locateCaller(context), 'name', '');
}

export function joinGroup(base: Context, typed: string): Pane {
  const group = typed.replace(/^@/, '');
  checkLabel('group', group);
  const context = locateCaller(base);
  return groupsOf(context.caller).includes(group) ? context.caller : tagCaller(context, 'join', group);
}

export function leaveGroup(base: Context, typed: string): Pane {
  const group = typed.replace(/^@/, '');
  checkLabel('group', group);
  const context = locateCaller(base);
  if (groupsOf(context.caller).includes(group)) return tagCaller(context, 'leave', group);
  context.warn(`this pane was not in @${group}`);
  return context.caller;
}

function tagCaller({ tmux, caller }: CallerContext, kind: TagKind, value: string): Pane {
  if (addTags(tmux, caller, [[kind, value]]) !== undefined) return caller;
  throw new AgentmailError('not_in_tmux', 'this pane has just closed');
}
