import type { Client, InputBox, ParsedScreen } from '../client.js';
import { BORDER } from '../input-box.js';
import { PLUGIN_CHANNEL, PLUGIN_HOOKS } from '../plugin.js';
import { settings } from './settings.js';

/** Newer versions show their progress inside the upper rule. */
const RULE_WITH_PROGRESS = /^── \S|^─+[\u2800-\u28ff]/;

/** Two rules with no mark between them. Its menus and dialogs have the same rules, but a second pair or no cursor. */
function findInput({ cells, rows, cursorY }: ParsedScreen): InputBox | undefined {
  const isUpperRule = (row: string): boolean => BORDER.test(row) || RULE_WITH_PROGRESS.test(row);
  const top = rows.findLastIndex((row, index) => index < cursorY && isUpperRule(row)) + 1;
  const bottom = rows.findIndex((row, index) => index > cursorY && BORDER.test(row));
  const below = rows.slice(bottom + 1);
  const hasCursor = cells[cursorY]?.some(({ reverse }) => reverse);
  if (top === 0 || bottom === -1 || !hasCursor || below.some((row) => BORDER.test(row))) return undefined;
  // The rows below have the session's name and other extensions' text, and no sign of its own.
  return { top, bottom, left: 0, bordered: true, footer: rows.slice(top - 1, top) };
}

/** Its tools drop a leading `@`, make unusual spaces plain, and take a `file:` URL. */
function editedPath(written: string): string {
  const path = written.replace(/^@/, '').replace(/[\u00a0\u2000-\u200a\u202f\u205f\u3000]/g, ' ');
  return path.startsWith('file://') ? decodeURIComponent(new URL(path).pathname) : path;
}

export const pi: Client = {
  id: 'pi',
  name: 'pi',
  program: /(^|\/)pi$|\/pi-coding-agent\/dist\/(bundle\/)?cli\.js$/,
  marker: 'PI_CODING_AGENT',
  ownVariables: /^PI_SESSION_(ID|FILE)$/,
  commandLine: {
    resume: (session) => ['--session', session],
    switches:
      '-c --continue -r --resume -a --approve -na --no-approve -nt --no-tools -nbt --no-builtin-tools -ne --no-extensions -ns --no-skills -np --no-prompt-templates -nc --no-context-files --no-mcp --no-themes --no-session --offline --verbose',
    texts: '--system-prompt --append-system-prompt -n --name -e --extension --skill --session-dir --agent-dir',
    startOnly: '-c --continue -r --resume --session --session-id --fork',
    oneOff: '-p --print',
  },
  screen: {
    title: /^π - /,
    findInput,
    isHint: () => false,
    busy: { footer: RULE_WITH_PROGRESS, progressLine: /^ [\u2800-\u28ff] \S/ },
  },
  mcp: { name: /^pi$/, resultBytes: 30_000 },
  hooks: { ...PLUGIN_HOOKS, editedPath },
  settings,
  channel: PLUGIN_CHANNEL,
};
