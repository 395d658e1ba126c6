import type { Client, InputBox, ParsedScreen } from '../client.js';
import { hintLike } from '../input-box.js';
import { PLUGIN_CHANNEL, PLUGIN_HOOKS } from '../plugin.js';
import { settings } from './settings.js';

/** A bar runs down its left side: a blank row, the text, a blank row, then the agent and the model, or `Shell`. */
function findInput({ rows, cursorY, cursorVisible }: ParsedScreen): InputBox | undefined {
  const bar = /^ *(?=┃)/.exec(rows[cursorY] ?? '')?.[0].length;
  if (bar === undefined || !cursorVisible) return undefined;
  const above = rows.findLastIndex((row, index) => index < cursorY && row[bar] !== '┃');
  const end = rows.findIndex((row, index) => index > cursorY && row[bar] !== '┃');
  const edge = /^ *╹(▀*)/.exec(rows[end] ?? '');
  const [top, bottom] = [above + 2, end - 2];
  if (!edge || cursorY < top || cursorY >= bottom || !/┃ {2}\S.* · /.test(rows[end - 1] ?? '')) return undefined;
  // A wide pane has a sidebar beyond the box.
  const right = edge[1] ? edge[0].length : undefined;
  return { top, bottom, left: bar + 3, right, bordered: true, footer: rows.slice(end + 1, end + 3) };
}

export const opencode: Client = {
  id: 'opencode',
  name: 'OpenCode',
  program: /(^|\/)\.?opencode(\.exe)?$/,
  marker: 'OPENCODE',
  ownVariables: /^(AGENT|OPENCODE_PID)$/,
  mcp: { name: /^opencode/, resultBytes: 30_000 },
  commandLine: {
    resume: (session) => ['--session', session],
    switches: '-c --continue --fork --auto --pure --mini --print-logs',
    texts: '--prompt',
    startOnly: '--prompt -c --continue -s --session --fork',
    oneOff: 'run',
    takesFolder: true,
  },
  screen: {
    title: /^OpenCode$|^OC \| /,
    signature: /^ *╹▀{20,}/m,
    findInput,
    isHint: hintLike(/^Ask anything(…|\.{3})( ".*")?$/),
    busy: { footer: /\besc (again to )?interrupt\b|[■⬝]{4}/ },
    // Shorter waits are ordinary retries. A narrow pane cuts off the end of a row.
    limitWait: /\[re\w* (in (?:~?\d+ ?(?:[hd]|days?|weeks?)|\d\dm))\b/,
  },
  hooks: PLUGIN_HOOKS,
  settings,
  // On its home screen the session that the plugin knows has been left.
  channel: { ...PLUGIN_CHANNEL, isOpen: (_, screenText) => !screenText.includes('█▀▀█ █▀▀█ █▀▀█ █▀▀▄') },
};
