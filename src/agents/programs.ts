import { basename } from 'node:path';
import type { Client } from '../clients/client.js';
import { CLIENTS } from '../clients/index.js';

const words = (list: string): Set<string> => new Set(list.split(' '));

const SHELLS = words('sh bash rbash zsh fish dash ash ksh mksh oksh yash csh tcsh nu pwsh elvish xonsh osh ysh');
const INTERPRETERS = /^(node|nodejs|bun|deno|python[\d.]*|ruby|perl)$/;

/** Programs in which every key is a command, or goes somewhere that cannot be seen from here. */
const UNSAFE_PROGRAMS: [kind: string, names: Set<string>][] = [
  [
    'an editor',
    words('vi vim nvim view vimdiff ex ed nano pico emacs emacsclient hx helix kak micro joe jed mg ne editor'),
  ],
  ['a pager', words('less more most man info pager pg bat delta moar ov')],
  ['a remote shell', words('ssh autossh mosh mosh-client et telnet rlogin rsh nc ncat socat minicom picocom')],
  ['a nested terminal', words('tmux screen zellij script su sudo doas login docker podman kubectl')],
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

/** The program itself, and the script if the program only runs one. */
function pathsOf(argv: string[]): string[] {
  const [program = '', ...args] = argv;
  const runsScript = INTERPRETERS.test(basename(program)) || (isShell(argv) && !hasCommand(args));
  const script = runsScript ? args.find((arg) => !arg.startsWith('-')) : undefined;
  return script ? [program, script] : [program];
}

function hasCommand(args: string[]): boolean {
  return args.some((arg) => /^-[a-zA-Z]*c[a-zA-Z]*$|^--command(=|$)|^-Command$/.test(arg));
}

/** A shell that takes its commands from the terminal: it has no `-c` and no script. */
export function isInteractiveShell(argv: string[]): boolean {
  const isHosted = programName(argv[0]) === 'busybox' || INTERPRETERS.test(basename(argv[0] ?? ''));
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
    const paths = pathsOf(argv);
    const client = CLIENTS.find(({ program }) => paths.some((path) => program.test(path)));
    if (client) return { kind: 'client', client };
    for (const name of paths.map(programName)) {
      const unsafe = UNSAFE_PROGRAMS.find(([, names]) => names.has(name));
      if (unsafe) return { kind: 'unsafe', description: `${unsafe[0]} (${name})` };
    }
  }
  // A shell that has started a job gives up the foreground, so one that is in it is reading commands.
  return commandLines.some(isInteractiveShell) ? { kind: 'shell' } : { kind: 'other' };
}
