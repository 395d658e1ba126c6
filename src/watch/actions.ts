// What the person can do from the board, as `human`.

import type { Context, LiveContext } from '../agents/context.js';
import { locateCaller, withSnapshot } from '../agents/locate.js';
import { partyOrSuccessor } from '../agents/ownership.js';
import { HUMAN, HUMAN_KEY, hostOfKey, isPane, MAILMAN, type Party } from '../agents/party.js';
import { screenOfAgent } from '../agents/screen/peek.js';
import { AgentmailError, explain, invalidArgument } from '../errors.js';
import { takeMail } from '../mail/receive.js';
import { reply } from '../mail/reply.js';
import { sendToOne } from '../mail/send.js';
import type { Message } from '../message.js';
import { diffTask } from '../tasks/diff.js';
import { cancelTask, reviewTask } from '../tasks/operations.js';
import { showTask } from '../tasks/overview.js';
import type { Task } from '../tasks/task.js';
import type { Board } from './board.js';
import type { TaskRow, TeamRow } from './team.js';

export interface Addressee {
  label: string;
  /** What to send to, unless it answers a message. */
  address: string;
  answers?: string | undefined;
}

const asHuman = (context: Context): Context => ({ ...context, as: HUMAN, worksOutside: true });

export const addresseeOfRow = ({ party, remote, question }: TeamRow): Addressee | undefined =>
  remote ? { label: remote, address: remote } : party && addresseeOf(party, question);

const addresseeOf = (party: Party, answers: string | undefined): Addressee => ({
  label: party.address,
  address: isPane(party) ? party.id : party.address,
  answers,
});

/** Mail to the person is answered. For any other, they write to the agent that sent it, or that they sent it to. */
export function addresseeFor(context: Context, message: Message): Addressee {
  const { id, from, to, from_pane, to_pane, last_pane } = message;
  if (from === MAILMAN) throw invalidArgument('the mailman takes no mail; choose the agent that it names');
  if (to_pane === HUMAN_KEY) return { label: from, address: from, answers: id };
  const [address, key] = from_pane === HUMAN_KEY ? [to, to_pane] : [from, from_pane];
  const party = key ? partyOrSuccessor(withSnapshot(context), { address, key, last_pane }) : undefined;
  if (party) return addresseeOf(party, undefined);
  if (key && !hostOfKey(key)) throw new AgentmailError('recipient_not_found', `${address} is gone`);
  return { label: address, address };
}

/** Throws at once what would otherwise only show after the text was written. */
export const checkMayWrite = (context: Context): void => void locateCaller(asHuman(context));

export async function writeAsHuman(context: Context, { address, answers }: Addressee, text: string): Promise<Message> {
  if (answers === undefined) return sendToOne(asHuman(context), address, text);
  const sent = await reply(asHuman(context), answers, text);
  await markSeen(context, [answers]);
  return sent;
}

export async function markSeen(context: Context, ids: string[]): Promise<void> {
  if (ids.length > 0)
    await takeMail(locateCaller(asHuman(context)), { all: true, accept: ({ id }) => ids.includes(id) }, () => {});
}

/** `round` is the one that the person was shown, so that the verdict is not given on a newer report. */
export async function reviewAsHuman(
  context: Context,
  { id, round }: TaskRow,
  approved: boolean,
  feedback?: string,
): Promise<Task> {
  if ((await showTask(context, id)).rounds.length !== round)
    throw new AgentmailError('wrong_state', `task ${id} has been reported again; open it anew to see that change`);
  return reviewTask(asHuman(context), id, { approved, feedback, round, score: approved ? 100 : undefined });
}

export const cancelAsHuman = (context: Context, { id }: TaskRow): Promise<Task> => cancelTask(asHuman(context), id);

/** Its record, and its change if it has one. */
export async function taskWithDiff(context: Context, id: string): Promise<{ task: Task; patch: string }> {
  const task = await showTask(context, id);
  try {
    return { task, patch: (await diffTask(context, id, context.root ?? '.')).patch.toString() };
  } catch (error) {
    return { task, patch: explain(error).message };
  }
}

/** Undefined where `peek` would refuse. */
export function screenOfRow(context: LiveContext, { party, label }: TeamRow): Board['screen'] {
  try {
    return party && isPane(party) ? { label, lines: screenOfAgent(context, party) } : undefined;
  } catch (error) {
    if (error instanceof AgentmailError) return undefined;
    throw error;
  }
}
