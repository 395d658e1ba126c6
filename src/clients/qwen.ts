import { textOf } from '../tmux/cells.js';
import type { Client } from './client.js';
import { addContext, COMMON_EVENTS } from './common.js';
import { findMarkedBox, lettersOf, wordsOf } from './input-box.js';

export const qwen: Client = {
  id: 'qwen',
  name: 'Qwen Code',
  program: /(^|\/)qwen$|@qwen-code\/qwen-code\/cli/,
  marker: 'QWEN_CODE',
  screen: {
    title: /^(\S+ )?Qwen - /,
    findInput: (screen) => findMarkedBox(screen, /[>*]/),
    // A suggested prompt follows the cursor and a space, in a colour; what the user types has none.
    isHint: (input) =>
      wordsOf(input) === 'Type your message or @path/to/file' ||
      (textOf(input).startsWith('  ') && lettersOf(input).every(({ coloured }) => coloured)),
    busy: { title: /^[◐◑◒◓]/, footer: /\bEnter to steer\b/, progressLine: /^ {2}\.{1,3} .*esc to cancel\)$/ },
    dialogTitle: /^✳/,
  },
  mcp: { name: /^qwen/, resultBytes: 20_000 },
  hooks: {
    events: { ...COMMON_EVENTS, PostToolUseFailure: 'tool', StopFailure: 'failure' },
    timeout: () => 30_000,
    alsoRuns: 'claude',
    addContext,
    outputBytes: 9500,
    escapesAngles: true,
    keepsUnsent: false,
  },
};
