import { expect, test } from 'vitest';
import { readClientScreen } from '../../src/agents/screen/read-client.js';
import { pi } from '../../src/clients/pi/index.js';

const RULE = '─'.repeat(40);

test.for([
  [RULE, 'empty'],
  [`── ⠋ Working ${'─'.repeat(27)}`, 'busy'],
  [`── Compacting ${'─'.repeat(26)}`, 'busy'],
  ['───⠋────', 'busy'],
])('pi with %s above its input is %s, even after it has ended a turn', ([upperRule, state]) => {
  const text = `${RULE}\n an answer\n${upperRule}\n\x1b[7m \x1b[0m\n${RULE}\n/repo`;
  expect(readClientScreen(pi, { text, title: 'π - repo', cursorX: 0, cursorY: 3, cursorVisible: false }, true)).toBe(
    state,
  );
});
