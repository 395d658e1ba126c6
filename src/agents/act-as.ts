// Who may be the mailbox of a name.

import { AgentmailError, invalidArgument } from '../errors.js';
import { foldName } from '../store/mailbox/name.js';
import { listNamed, readNamed, recordNamed } from '../store/records/named.js';
import { readStatuses } from '../store/records/statuses.js';
import { processes, tokenOf } from '../system/processes.js';
import { oneLine } from '../text/printable.js';
import { nameOf, tagsOf } from '../tmux/tags.js';
import { isShellWithoutAgent } from './absence.js';
import { identifyProcess } from './caller.js';
import type { LiveContext } from './context.js';
import { lineageOf } from './lineage.js';
import { findNamed, HUMAN, HUMAN_KEY, isLabel, MAILMAN, type NamedMailbox } from './party.js';
import { addressScopeOf, panesCalled } from './resolve.js';
import { storesOf, usesStore } from './stores.js';

export function checkLabel(kind: 'name' | 'group', label: string): void {
  if (isLabel(label)) return;
  const hint = 'Use up to 64 letters, digits, dots, dashes and underscores, starting with a letter or a digit.';
  throw invalidArgument(`invalid ${kind}: '${oneLine(label)}'`, hint);
}

export function nameTaken(name: string, holder: string): AgentmailError {
  return new AgentmailError('name_taken', `the name '${name}' is taken by ${oneLine(holder)}`, 'Choose another name.');
}

/** A pane named `human` gets the person's mail, and one named `mailman` can pass for the daemon. */
export function checkReservedName(context: LiveContext, name: string): void {
  const reserved = [HUMAN, MAILMAN].find((each) => each === foldName(name));
  if (!reserved) return;
  const whose = reserved === HUMAN ? 'the person who runs the team' : 'the daemon';
  if (isUnderKnownAgent(context))
    throw new AgentmailError(
      'not_allowed',
      `an agent cannot use the name '${name}', which stands for ${whose}`,
      'Choose another name.',
    );
  context.warn(
    name === HUMAN
      ? `'human' stands for ${whose}, whose mail now goes to that pane`
      : `'${name}' can be taken for ${reserved}, ${whose}`,
  );
}

/** Creates the mailbox on its first use. */
export function actAs(context: LiveContext, name: string): NamedMailbox {
  const { store } = context;
  checkLabel('name', name);
  const [rival] = panesCalled(addressScopeOf(context), name);
  if (rival) throw nameTaken(name, nameOf(rival) === name ? rival.address : `a window in session ${rival.session}`);
  if (name === HUMAN && isUnderKnownAgent(context)) {
    const hint = 'To reach the person, run `agentmail send human` or `agentmail ask human`.';
    throw new AgentmailError('not_allowed', "a process under one of this project's agents cannot act as human", hint);
  }
  if (readNamed(store, name)?.name !== name) {
    // They would be one file on some disks, and one name to a reader on all.
    const twin = [HUMAN, ...listNamed(store).map((each) => each.name)].find(
      (other) => other !== name && foldName(other) === foldName(name),
    );
    if (twin) throw nameTaken(name, `the mailbox ${twin}`);
    if (foldName(name) === MAILMAN) throw nameTaken(name, 'the mailman');
    recordNamed(store, name);
  }
  const mailbox = findNamed(store, name);
  if (mailbox) return mailbox;
  throw new AgentmailError('not_allowed', `the mailbox ${name} has just been dismissed`);
}

/** An agent is known if it has reported, was spawned, or is a client in one of the project's panes. */
export function isUnderKnownAgent(context: LiveContext): boolean {
  const { pane, snapshot, store } = context;
  const lineage = lineageOf(process.pid);
  const reported = new Set(
    storesOf(context, pane)
      .flatMap(readStatuses)
      .flatMap(({ agent, pane: key }) => (agent && key !== HUMAN_KEY ? [agent.process] : [])),
  );
  if (lineage.some((ancestor) => reported.has(tokenOf(ancestor)))) return true;
  const above = snapshot.panes.find(({ pid }) => pid === (lineage.at(-1) ?? processes.info(process.pid))?.pid);
  if (above && tagsOf(above, 'spawned').length > 0 && !isShellWithoutAgent(above)) return true;
  const isOurs =
    above && (above.key === pane?.key || usesStore(above, store) || context.outside?.panes.includes(above));
  if (isOurs && lineage.some(({ client }) => client)) return true;
  // Left behind by one, as under `nohup`.
  const caller = pane && !above ? identifyProcess({ ...context, caller: pane }, undefined) : undefined;
  return caller?.role === 'stranger' || caller?.agent?.client !== undefined;
}
