import { AgentmailError } from '../errors.js';
import { oneLine } from '../text/printable.js';
import type { Pane } from '../tmux/snapshot.js';
import { addTags, groupsOf, nameOf, type TagKind } from '../tmux/tags.js';
import { type CallerScene, type Context, locateCaller, lookAround, type Scene } from './context.js';

/** No colon, `%` or `@`, so that a label can never be read as another kind of address. */
export function checkLabel(kind: 'name' | 'group', label: string): void {
  if (/^[\p{L}\p{N}][\p{L}\p{M}\p{N}_.-]{0,63}$/u.test(label)) return;
  const hint = 'Use up to 64 letters, digits, dots, dashes and underscores, starting with a letter or a digit.';
  throw new AgentmailError('invalid_argument', `invalid ${kind}: '${oneLine(label)}'`, hint);
}

/** Refuses a name that another pane, or a window with other panes in it, answers to. */
export function checkNameIsFree({ snapshot }: Scene, name: string, ownKey?: string): void {
  const rival = snapshot.panes.find((pane) => pane.key !== ownKey && (nameOf(pane) === name || pane.window === name));
  if (!rival) return;
  const holder = rival.window === name ? `a window in session ${rival.session}` : rival.address;
  throw new AgentmailError('name_taken', `the name '${name}' is taken by ${oneLine(holder)}`, 'Choose another name.');
}

export function nameCaller(context: Context, name: string): Pane {
  checkLabel('name', name);
  const scene = locateCaller(context);
  const { caller } = scene;
  const previous = nameOf(caller) ?? '';
  checkNameIsFree(scene, name, caller.key);
  tagCaller(scene, 'name', name);
  try {
    // Another pane may have taken it at the same moment.
    checkNameIsFree(lookAround(context), name, caller.key);
  } catch (error) {
    tagCaller(scene, 'name', previous);
    throw error;
  }
  return caller;
}

export function clearName(context: Context): Pane {
  return tagCaller(locateCaller(context), 'name', '');
}

export function joinGroup(context: Context, typed: string): Pane {
  const group = typed.replace(/^@/, '');
  checkLabel('group', group);
  const scene = locateCaller(context);
  return groupsOf(scene.caller).includes(group) ? scene.caller : tagCaller(scene, 'join', group);
}

export function leaveGroup(context: Context, typed: string): Pane {
  const group = typed.replace(/^@/, '');
  checkLabel('group', group);
  const scene = locateCaller(context);
  if (groupsOf(scene.caller).includes(group)) return tagCaller(scene, 'leave', group);
  scene.warn(`this pane was not in @${group}`);
  return scene.caller;
}

function tagCaller({ seat, caller }: CallerScene, kind: TagKind, value: string): Pane {
  if (addTags(seat, caller, [[kind, value]]) !== undefined) return caller;
  throw new AgentmailError('not_in_tmux', 'this pane has just closed');
}
