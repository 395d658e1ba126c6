import type { Client, InputBox, ParsedScreen } from '../client.js';
import { BORDER } from '../input-box.js';
import { PLUGIN_CHANNEL, PLUGIN_HOOKS } from '../plugin.js';
import { settings } from './settings.js';

/** Two rules with no mark between them. Its menus and dialogs have the same rules, but a second pair or no cursor. */
function findInput({ cells, rows, cursorY }: ParsedScreen): InputBox | undefined {
  const top = rows.findLastIndex((row, index) => index < cursorY && BORDER.test(row)) + 1;
  const bottom = rows.findIndex((row, index) => index > cursorY && BORDER.test(row));
  const footer = rows.slice(bottom + 1);
  const hasCursor = cells[cursorY]?.some(({ reverse }) => reverse);
  if (top === 0 || bottom === -1 || !hasCursor || footer.some((row) => BORDER.test(row))) return undefined;
  return { top, bottom, left: 0, bordered: true, footer };
}

export const pi: Client = {
  id: 'pi',
  name: 'pi',
  program: /(^|\/)pi$|\/pi-coding-agent\/dist\/(bundle\/)?cli\.js$/,
  marker: 'PI_CODING_AGENT',
  ownVariables: /^PI_SESSION_(ID|FILE)$/,
  screen: {
    title: /^π - /,
    findInput,
    isHint: () => false,
    busy: { progressLine: /^ [\u2800-\u28ff] \S/ },
  },
  mcp: { name: /^pi$/, resultBytes: 30_000 },
  hooks: PLUGIN_HOOKS,
  settings,
  channel: PLUGIN_CHANNEL,
};
