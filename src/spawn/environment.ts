import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { CLIENTS } from '../clients/index.js';
import { withoutGitLocation } from '../git/environment.js';
import { PRIVATE_FILE } from '../system/files.js';
import { shellQuote } from '../text/shell.js';

/** The new pane has its own. */
const OF_THE_PANE = /^(TMUX|TMUX_PANE|TERM|TERM_PROGRAM\w*|COLUMNS|LINES|PWD|OLDPWD|SHLVL|_|AGENTMAIL_(AS|NAME))$/;
/** What clients set to keep their tools' commands from prompting or paging. Gemini CLI's also turn git's hooks off. */
const OF_A_TOOL_SHELL =
  /^(NO_COLOR|COLORTERM|(GIT_|GH_)?PAGER|GIT_(EDITOR|ASKPASS|TERMINAL_PROMPT|OPTIONAL_LOCKS|CONFIG_(SYSTEM|COUNT|(KEY|VALUE)_\d+))|SSH_ASKPASS|GCM_INTERACTIVE|GH_PROMPT_DISABLED)$/;

/** The caller's environment, less what identifies its pane, its agent or its channel. */
export function inheritedEnv(env: NodeJS.ProcessEnv): Record<string, string> {
  const isFromTool = CLIENTS.some(({ marker }) => env[marker]);
  const isDropped = (name: string, value: string): boolean =>
    OF_THE_PANE.test(name) ||
    CLIENTS.some(({ marker, ownVariables }) => name === marker || ownVariables?.test(name)) ||
    (isFromTool && (value === '' || OF_A_TOOL_SHELL.test(name)));
  return Object.fromEntries(
    Object.entries(withoutGitLocation(env)).flatMap(([name, value]) =>
      value === undefined || isDropped(name, value) ? [] : [[name, value]],
    ),
  );
}

/** Those that may set a client's sandbox, permissions or folder, such as GEMINI_SANDBOX. Those named like a secret are left out. */
export function clientSettingsIn(env: NodeJS.ProcessEnv): Record<string, string> {
  const isSetting = (name: string): boolean =>
    CLIENTS.some(({ id }) => name.startsWith(`${id.toUpperCase()}_`)) &&
    !/KEY|TOKEN|SECRET|PASSWORD|AUTH|CREDENTIAL/.test(name);
  return Object.fromEntries(Object.entries(inheritedEnv(env)).filter(([name]) => isSetting(name)));
}

export interface EnvFile {
  /** A script that sets the variables, and removes itself. */
  path: string;
  discard(): void;
}

/** Values must not show on a command line, and tmux takes few there anyway. */
export function writeEnvFile(variables: Record<string, string>): EnvFile {
  const folder = mkdtempSync(join(tmpdir(), 'agentmail-'));
  // A shell that cannot set a variable, because it is read-only there, must still go on.
  const lines = Object.entries(variables).flatMap(([name, value]) =>
    /^[A-Za-z_]\w*$/.test(name) ? `command export ${name}=${shellQuote(value)} 2>/dev/null` : [],
  );
  const markers = CLIENTS.map(({ marker }) => marker).join(' ');
  const path = join(folder, 'env');
  writeFileSync(path, [`rm -r ${shellQuote(folder)}`, `unset AGENTMAIL_AS ${markers}`, ...lines, ''].join('\n'), {
    mode: PRIVATE_FILE,
  });
  return { path, discard: () => rmSync(folder, { recursive: true, force: true }) };
}
