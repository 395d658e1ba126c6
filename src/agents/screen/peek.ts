// Shows an agent's screen. A shell or an editor may have the person's secrets on it, and is never shown.

import { AgentmailError, invalidArgument } from '../../errors.js';
import { tokenOf } from '../../system/processes.js';
import { oneLine, printable } from '../../text/printable.js';
import { ignoring, readIgnoreEntries } from '../../tmux/ignore.js';
import { runTmux } from '../../tmux/run.js';
import type { Pane } from '../../tmux/snapshot.js';
import { tagsOf } from '../../tmux/tags.js';
import type { LiveContext } from '../context.js';
import { type PaneProgram, programIn } from '../foreground.js';
import { isPane } from '../party.js';
import { classifyPrograms, clientOf, hasKeyboard, isInteractiveShell, learnableName } from '../programs.js';
import { folderTest, foreignTest } from '../projects.js';
import { addressScopeOf, resolveParty } from '../resolve.js';
import { stateReader } from '../state.js';
import { usesStore } from '../stores.js';

const refusal = (pane: Pane, cause: string): AgentmailError =>
  new AgentmailError(
    'not_allowed',
    oneLine(`${pane.address} is not shown: ${cause}`),
    "Only this project's agents are.",
  );

/** Throws unless the pane has an agent in front. */
function requireAgent(context: LiveContext, pane: Pane): PaneProgram {
  if (pane.dead) throw refusal(pane, 'its program has ended');
  const program = programIn(pane.pid);
  // A client counts as in front even while it has handed the terminal to an editor.
  const others = program.active.filter((each) => !clientOf(each.argv) && hasKeyboard(each));
  const inFront = program.kind === 'client' ? classifyPrograms(others.map(({ argv }) => argv)) : program;
  if (inFront.kind === 'shell') throw refusal(pane, 'it has a shell');
  if (inFront.kind === 'unsafe') throw refusal(pane, `${inFront.description} is open`);
  if (program.kind === 'client') return program;
  const hasShell = program.behind.some(({ argv }) => isInteractiveShell(argv));
  const reporter = stateReader(context)(pane).reported?.record.agent?.process;
  const isAgent =
    program.active.some((each) => tokenOf(each) === reporter) || (tagsOf(pane, 'spawned').length > 0 && !hasShell);
  if (!isAgent) throw refusal(pane, 'its program is not known to be an agent');
  return program;
}

/** As in `me@host:~$ make`, but not `100% left`. */
const SHELL_PROMPT = /(?:[$#➜λ]|(?<!\d)%) +\S/;
/** Clients draw these marks too, but before a sentence. */
const ARROW_PROMPT = /[❯>] +[\w./~-]+( +-.*)?$/;

/** A client that draws in line leaves what its shell printed above it. Any row that may be a command is the last of that. */
function belowCommand(rows: string[], { active }: PaneProgram): string[] {
  const names = active.flatMap(({ argv }) => clientOf(argv)?.id ?? learnableName(argv) ?? []);
  const namesProgram = (row: string): boolean => row.split(/[\s/'"]+/).some((word) => names.includes(word));
  const isCommand = (row: string): boolean =>
    SHELL_PROMPT.test(row) || ARROW_PROMPT.test(row) || (/[^\w\s,.] /.test(row) && namesProgram(row));
  return rows.slice(rows.findLastIndex(isCommand) + 1);
}

/** The last `count` lines; by default those on the screen. */
export function screenOfAgent(context: LiveContext, pane: Pane, count?: number): string[] {
  const isIgnored = ignoring(readIgnoreEntries(context.ignoreFiles), 'every');
  const isOurs =
    !foreignTest(context, context.tmux)(pane) &&
    (usesStore(pane, context.store) || folderTest(context, context.tmux)(pane));
  if (isIgnored(pane) || !isOurs) throw refusal(pane, 'it is no agent of this project');
  const program = requireAgent(context, pane);
  const wasInShell =
    tagsOf(pane, 'spawner').length === 0 || program.behind.some(({ argv }) => isInteractiveShell(argv));
  // The history of such a pane is the shell's too.
  const history = wasInShell ? 0 : (count ?? 0);
  const output = runTmux(context.tmux, [['capture-pane', '-p', '-J', '-S', String(-history), '-t', pane.id]]);
  // The agent may have ended between the look and the capture.
  if (requireAgent(context, pane).active[0]?.pid !== program.active[0]?.pid)
    throw refusal(pane, 'its program has just changed');
  const rows = output
    .trimEnd()
    .split('\n')
    .map((row) => printable(row.trimEnd()));
  return (wasInShell ? belowCommand(rows, program) : rows).slice(-(count ?? Infinity));
}

export function peek(context: LiveContext, typed: string, count?: number): { address: string; lines: string[] } {
  const party = resolveParty(addressScopeOf(context), typed);
  if (!isPane(party)) throw invalidArgument(`${party.address} is a mailbox, and has no screen`);
  return { address: party.address, lines: screenOfAgent(context, party, count) };
}
