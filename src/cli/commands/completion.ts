import type { Command } from 'commander';
import { withSnapshot } from '../../agents/locate.js';
import { namedMailboxes } from '../../agents/party.js';
import { listProfiles } from '../../agents/profiles/files.js';
import { isLearnable } from '../../agents/programs.js';
import { addressScopeOf, uniqueLabel } from '../../agents/resolve.js';
import { STATUSES } from '../../agents/status.js';
import { bestEffort } from '../../system/files.js';
import { oneLine } from '../../text/printable.js';
import { groupsOf, nameOf } from '../../tmux/tags.js';
import { commandContext, previewContext } from '../context.js';
import { STDOUT, write } from '../output.js';

// Each script only passes the line to `agentmail __complete`, so that none can fall behind the real commands.
const SCRIPTS = {
  bash: `_agentmail() {
  local candidate
  COMPREPLY=()
  while IFS= read -r candidate; do COMPREPLY+=("$candidate"); done < <(
    agentmail __complete -- "\${COMP_LINE:0:COMP_POINT}" "$2" 2>/dev/null
  )
}
complete -o default -F _agentmail agentmail
`,
  zsh: `#compdef agentmail
_agentmail() {
  local -a candidates
  candidates=(\${(f)"$(agentmail __complete -- "\${(j: :)words[1,CURRENT]}" 2>/dev/null)"})
  if (( $#candidates )); then compadd -a candidates; else _files; fi
}
if [[ $funcstack[1] == _agentmail ]]; then _agentmail; else compdef _agentmail agentmail; fi
`,
  fish: `function __agentmail_complete
  agentmail __complete -- (commandline -cp | string join ' ') 2>/dev/null
end
complete -c agentmail -f -n '__agentmail_complete >/dev/null' -a '(__agentmail_complete)'
`,
};

export type Shell = keyof typeof SCRIPTS;

export async function runCompletion(shell: Shell): Promise<number> {
  write(STDOUT, SCRIPTS[shell]);
  return 0;
}

/** Prints the candidates for the last word of the line; exits 1 with none. Bash also says which part it will replace. */
export async function runComplete(program: Command, line: string, bashWord: string | undefined): Promise<number> {
  const typed = line.match(/(?:[^\s\\'"]|\\.?|'[^']*'?|"[^"]*"?)+|(?<=\s)$/gs) ?? [];
  const words = typed.slice(1).map(unquote);
  const current = words.pop() ?? '';
  let candidates = [...new Set(candidatesAfter(program, words, current))].filter((each) => each.startsWith(current));
  if (bashWord !== undefined) {
    // Bash splits words at colons, and inserts a candidate as it is, so a window's name must be quoted here.
    const kept = current.length - unquote(bashWord).length;
    const isQuoted = /^['"]/.test(typed.at(-1) ?? '');
    candidates = candidates
      .filter((each) => !isQuoted || !/['"$`\\!]/.test(each))
      .map((each) => (isQuoted ? each.slice(kept) : each.slice(kept).replace(/[^\p{L}\p{N}_.:%@/-]/gu, '\\$&')));
  }
  write(STDOUT, candidates.map((each) => `${each}\n`).join(''));
  return candidates.length > 0 ? 0 : 1;
}

function unquote(word: string): string {
  return word.replace(/\\(.?)|'([^']*)'?|"([^"]*)"?/gs, (_, ...groups: unknown[]) =>
    String(groups.find((group) => group !== undefined)),
  );
}

function candidatesAfter(command: Command, words: string[], current: string): readonly string[] {
  const subcommand = command.commands.find((each) => each.name() === words[0]);
  if (subcommand) return candidatesAfter(subcommand, words.slice(1), current);
  const help = command.createHelp();
  const optionWithValue = (word: string | undefined): Command['options'][number] | undefined =>
    command.options.find(
      (option) => option.required && word !== undefined && [option.short, option.long].includes(word),
    );

  const pending = optionWithValue(words.at(-1));
  if (pending) return pending.argChoices ?? liveValues(/<(.*)>/.exec(pending.flags)?.[1]);
  if (current.startsWith('-')) return help.visibleOptions(command).flatMap(({ long }) => long ?? []);
  if (command.commands.length > 0)
    return words.length > 0 ? [] : help.visibleCommands(command).map((each) => each.name());
  const position = words.filter((word, at) => !word.startsWith('-') && !optionWithValue(words[at - 1])).length;
  const last = command.registeredArguments.at(-1);
  const argument = command.registeredArguments[position] ?? (last?.variadic ? last : undefined);
  return argument?.argChoices ?? liveValues(argument?.name());
}

function liveValues(kind: string | undefined): readonly string[] {
  if (kind === 'status') return STATUSES;
  if (kind === 'program')
    return (
      bestEffort(() =>
        listProfiles(previewContext())
          .map(({ program }) => program)
          .filter(isLearnable),
      ) ?? []
    );
  if (kind !== 'recipient' && kind !== 'address' && kind !== 'group') return [];
  const scope = bestEffort(() => addressScopeOf(withSnapshot(commandContext())));
  if (!scope) return [];
  const panes = scope.snapshot.panes.filter((pane) => !scope.isIgnored(pane));
  const named = scope.stores.flatMap(namedMailboxes);
  if (kind === 'group') return [...panes.flatMap(groupsOf), ...named.flatMap(({ groups }) => groups)];
  return panes
    .flatMap((pane) => [
      ...(scope.near.includes(pane) ? [pane.window, `:${pane.window}.${pane.index}`] : []),
      uniqueLabel(scope.snapshot, pane),
      nameOf(pane) ?? '',
      ...groupsOf(pane).map((group) => `@${group}`),
    ])
    .concat(named.flatMap(({ address, groups }) => [address, ...groups.map((group) => `@${group}`)]))
    .filter((each) => each !== '' && !each.includes('\t') && oneLine(each) === each);
}
