import { basename } from 'node:path';
import type { Client } from '../clients/client.js';
import { CLIENTS } from '../clients/index.js';
import { descriptorTarget, openFilesOf } from '../system/processes.js';
import type { Program } from '../system/terminal.js';

const words = (list: string): Set<string> => new Set(list.split(' '));

const SHELLS = words('sh bash rbash zsh fish dash ash ksh mksh oksh yash csh tcsh nu pwsh elvish xonsh osh ysh');
const INTERPRETERS = /^(node|nodejs|bun|deno|python[\d.]*|ruby|perl|php|lua[\d.]*)$/i;

/** Programs in which every key is a command, or goes somewhere that cannot be seen from here. */
const UNSAFE_PROGRAMS: [kind: string, names: Set<string>][] = [
  [
    'an editor',
    words('vi vim nvim view vimdiff ex ed nano pico emacs emacsclient hx helix kak micro joe jed mg ne editor'),
  ],
  ['a pager', words('less more most man info pager pg bat delta moar ov')],
  ['a remote shell', words('ssh autossh mosh mosh-client et telnet rlogin rsh nc ncat socat minicom picocom')],
  ['a nested terminal', words('tmux screen zellij dtach abduco docker podman kubectl')],
  ['a database shell', words('sqlite3 psql mysql mariadb mongosh redis-cli duckdb')],
  ['a console', words('gdb lldb irb pry ipython ipython3 ghci iex erl R bc ftp sftp lftp fdisk parted')],
  ['a full-screen tool', words('top htop btop watch tig lazygit gitui fzf ranger mc nnn yazi k9s mutt neomutt')],
];

export type ProgramKind =
  { kind: 'client'; client: Client } | { kind: 'unsafe'; description: string } | { kind: 'shell' } | { kind: 'other' };

/** `-bash` is a login shell, `vim.basic` Debian's vim, and `tmux: client` a process that renamed itself. */
const programName = (path = ''): string =>
  basename(path)
    .replace(/^-/, '')
    .replace(/[.:].*$|-[\d.]+$|-nox$/, '');

export const isShell = (argv: string[]): boolean => SHELLS.has(programName(argv[0]));

const isInterpreter = (argv: string[]): boolean => INTERPRETERS.test(basename(argv[0] ?? ''));

/** The program itself, and the script if the program only runs one. */
function pathsOf(argv: string[]): string[] {
  const [program = '', ...args] = argv;
  const at = args.findIndex((arg) => !arg.startsWith('-'));
  const isInline = /^(-[a-zA-Z]*c[a-zA-Z]*|--command|-Command|--eval)$/.test(args[at - 1] ?? '');
  const runsScript = !isInline && (isShell(argv) || (isInterpreter(argv) && args[at - 1] !== '-e'));
  return runsScript && args[at] ? [program, args[at]] : [program];
}

export function clientOf(argv: string[]): Client | undefined {
  const paths = pathsOf(argv);
  return CLIENTS.find(({ program }) => paths.some((path) => program.test(path)));
}

/** An interpreter that takes code from the terminal. */
function isRepl(argv: string[]): boolean {
  const args = argv.slice(1);
  return isInterpreter(argv) && (args[0] === '-i' || args.every((arg) => arg.startsWith('-') || arg === 'repl'));
}

/**
 * Somebody's script, as opposed to a tool that takes all of its input as data, as `cat` and `sort` do.
 * Interpreters run such tools too: `perl -pe`, `python -m json.tool`, and agentmail itself.
 */
export function isScript(argv: string[]): boolean {
  const [, script = ''] = pathsOf(argv);
  const isFilter = /^(perl|ruby)/.test(programName(argv[0])) && argv.some((arg) => /^-[a-z]*[pn][a-z]*$/.test(arg));
  const isTool = isFilter || /^(agentmail(\.cjs)?|json\.tool|base64)$/.test(basename(script));
  return isShell(argv) ? !isInteractiveShell(argv) : isInterpreter(argv) && !isRepl(argv) && !isTool;
}

function hasCommand(args: string[]): boolean {
  return args.some((arg) => /^-[a-zA-Z]*c[a-zA-Z]*$|^--command(=|$)|^-Command$/.test(arg));
}

/** A shell that takes its commands from the terminal: it has no `-c` and no script. */
export function isInteractiveShell(argv: string[]): boolean {
  const isHosted = programName(argv[0]) === 'busybox' || isInterpreter(argv);
  const [program = '', ...args] = isHosted ? argv.slice(1) : argv;
  if (!SHELLS.has(programName(program)) || (isHosted && program.includes('.'))) return false;
  for (let index = 0; index < args.length; index++) {
    const arg = args[index] ?? '';
    if (hasCommand([arg])) return false;
    if (/^-[a-zA-Z]*s[a-zA-Z]*$/.test(arg)) return true;
    if (/^[-+][a-zA-Z]*[oO]$|^--(rcfile|init-file|init-command|config)$|^-C$/.test(arg)) index++;
    else if (!/^[-+]/.test(arg)) return false;
  }
  return true;
}

/** Judges a terminal's foreground processes, parents first. A client's own children do not count against it. */
export function classifyPrograms(commandLines: string[][]): ProgramKind {
  for (const argv of commandLines) {
    const client = clientOf(argv);
    if (client) return { kind: 'client', client };
    if (isRepl(argv)) return { kind: 'unsafe', description: `an interpreter's prompt (${programName(argv[0])})` };
    for (const name of pathsOf(argv).map(programName)) {
      const unsafe = UNSAFE_PROGRAMS.find(([, names]) => names.has(name));
      if (unsafe) return { kind: 'unsafe', description: `${unsafe[0]} (${name})` };
    }
  }
  // A shell that has started a job gives up the foreground, so one that is in it is reading commands.
  return commandLines.some(isInteractiveShell) ? { kind: 'shell' } : { kind: 'other' };
}

/** These run whatever they are given, so their name says nothing of what is in the pane. */
const LAUNCHERS = words(
  'env sudo doas su nice nohup time timeout setsid stdbuf script expect rlwrap busybox npm npx pnpm pnpx yarn bunx tsx ts-node uv uvx pipx poetry go cargo java dotnet make agentmail',
);
/** Parts of a path that any package may have. */
const COMMON_NAMES = words('index main __main__ cli app run start bin dist build lib src out bundle');

/** Whether a profile may be for a program of this name. It is a file's name too. */
export function isLearnable(name: string): boolean {
  const lists = [SHELLS, LAUNCHERS, COMMON_NAMES, ...UNSAFE_PROGRAMS.map(([, names]) => names)];
  const isListed = lists.some((names) => names.has(programName(name)));
  return /^[a-zA-Z][\w.-]{0,63}$/.test(name) && !isListed && !INTERPRETERS.test(name);
}

/** A program's own name: `tool` for `/opt/.tool`, `node /bin/tool` and `node /lib/tool/dist/cli.js`. */
export function learnableName(argv: string[]): string | undefined {
  const parts = (pathsOf(argv).at(-1) ?? '').replace(/\.([cm]?[jt]s|py|rb|sh|exe)$/, '').split('/');
  // A program that renames itself may put its arguments in its name.
  const name = parts.findLast((part) => !COMMON_NAMES.has(part))?.replace(/^\.| .*/gs, '');
  return name && isLearnable(name) ? name : undefined;
}

/** False for a server or a tool on pipes. A pager reads a pipe too, but opens the terminal. Only Linux shows all that. */
export function hasKeyboard({ pid, terminal }: Program): boolean {
  if ([0, 1].some((fd) => [terminal, undefined].includes(descriptorTarget(pid, fd)))) return true;
  return openFilesOf(pid).includes('/dev/tty');
}

/** The names that a terminal's foreground processes could be learnt by, parents first. A shell script likely only starts one. */
export function learnableNames(active: Program[]): string[] {
  const programs = active.filter(hasKeyboard).map(({ argv }) => argv);
  return [...programs.filter((argv) => !isShell(argv)), ...programs.filter(isShell)].flatMap(
    (argv) => learnableName(argv) ?? [],
  );
}
