// Reads the command that starts a client, to start it again with the same flags and no first prompt.

import { clientOf, isShell } from '../agents/programs.js';
import type { Client, CommandLine } from '../clients/client.js';
import { type ShellWord, shellQuote, shellWords } from '../text/shell.js';

/** `sh -c LINE`, as a team file or a workflow gives it. */
export const shellCommand = (line: string): string[] => ['/bin/sh', '-c', line];

const isShellLine = (command: string[]): boolean => isShell(command) && /^-[a-z]*c$/.test(command[1] ?? '');

export const commandText = (command: string[]): string =>
  command.length === 3 && command[0] === '/bin/sh' && isShellLine(command)
    ? (command[2] as string)
    : command.map(shellQuote).join(' ');

export function clientIn(command: string[]): Client | undefined {
  const words = isShellLine(command)
    ? (command[2] ?? '').replace(/\bcd +\S+/g, '').split(/[\s;&|'"]+/)
    : command.filter((word) => !word.includes(' '));
  return clientOf(command) ?? words.map((word) => clientOf([word])).find(Boolean);
}

const has = (list: string | undefined, flag: string): boolean => list?.split(' ').includes(flag) === true;

interface ClientCall {
  client: Client;
  /** Up to the client's program, and with it. */
  before: ShellWord[];
  args: ShellWord[];
  after: ShellWord[];
}

function findCall(command: string[]): ClientCall | undefined {
  const client = clientIn(command);
  const words = isShellLine(command)
    ? shellWords(command[2] ?? '')
    : command.map((text) => ({ text, source: shellQuote(text), isOperator: false }));
  if (!client || !words) return undefined;
  const namesClient = ({ text }: ShellWord, at: number, all: ShellWord[]): boolean =>
    all[at - 1]?.text !== 'cd' && !/^\w+=|^claude /.test(text) && clientOf([text]) === client;
  const start = words.findIndex(namesClient) + 1;
  const [before, after] = [words.slice(0, start), words.slice(start)];
  const args: ShellWord[] = [];
  const redirections: ShellWord[] = [];
  while (after[0] && (!after[0].isOperator || /^\d*>/.test(after[0].text))) {
    if (after[0].isOperator) redirections.push(...after.splice(0, 2));
    else args.push(...after.splice(0, 1));
  }
  // What it reads from a pipe or a file is a first prompt too.
  const readsPrompt = before.findLast(({ isOperator }) => isOperator)?.text === '|' || after[0]?.text.includes('<');
  if (start === 0 || readsPrompt || after.some(namesClient)) return undefined;
  return { client, before, args, after: [...redirections, ...after] };
}

/** Whether it starts a client that waits for prompts, as opposed to a job that ends. */
export function startsConversation(command: string[]): boolean {
  const call = findCall(command);
  if (!call) return clientIn(command) !== undefined;
  const { oneOff, switches } = call.client.commandLine;
  const takesValue = (word?: ShellWord): boolean =>
    word !== undefined && isFlag(word) && !word.text.includes('=') && !has(switches, word.text);
  // In `codex --profile review`, the last word is no command.
  return !call.args.some((word, at) => has(oneOff, word.text) && (isFlag(word) || !takesValue(call.args[at - 1])));
}

const isFlag = ({ text }: ShellWord): boolean => /^--?[a-z][\w-]*(=|$)|^-[a-z]\S+$|^--$/i.test(text);

/** How many of the words that follow a flag are its values. Undefined if that cannot be told. */
function countValues(syntax: CommandLine, flag: string, following: ShellWord[]): number | undefined {
  const [next] = following;
  if (!next || isFlag(next) || flag.includes('=')) return 0;
  if (has(syntax.switches, flag)) return /^(true|false)$/.test(next.text) ? 1 : 0;
  if (has(syntax.lists, flag)) return following.some(isFlag) ? following.findIndex(isFlag) : following.length;
  return has(syntax.texts, flag) || !/\s/.test(next.text) ? 1 : undefined;
}

/** Undefined if a prompt cannot be told from a flag's value. To drop a value could widen what the agent may do. */
function lastingArguments(syntax: CommandLine, args: ShellWord[]): ShellWord[] | undefined {
  const kept: ShellWord[] = [];
  const rest = [...args];
  for (let word = rest.shift(); word && word.text !== '--'; word = rest.shift()) {
    if (!isFlag(word)) {
      // A variable may hold flags.
      if (/^\$|^"\$[^(]/.test(word.source)) return undefined;
      if (syntax.takesFolder) kept.push(word);
      continue;
    }
    const count = countValues(syntax, word.text, rest);
    if (count === undefined) return undefined;
    const values = rest.splice(0, count);
    if (!has(syntax.startOnly, word.text.replace(/=.*/s, ''))) kept.push(word, ...values);
  }
  return kept;
}

/** The command with no first prompt. With a session, it resumes that. Undefined if the command cannot be read. */
export function restartCommand(command: string[], session?: string): string[] | undefined {
  const call = startsConversation(command) ? findCall(command) : undefined;
  const kept = call && lastingArguments(call.client.commandLine, call.args);
  if (!call || !kept) return undefined;
  const resuming = (session === undefined ? [] : call.client.commandLine.resume(session)).map((text) => ({
    text,
    source: shellQuote(text),
  }));
  const words = [...call.before, ...resuming, ...kept, ...call.after];
  return isShellLine(command)
    ? command.with(2, words.map(({ source }) => source).join(' '))
    : words.map(({ text }) => text);
}
