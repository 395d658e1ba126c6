import fc from 'fast-check';
import { expect, test } from 'vitest';
import { resolveParty } from '../../src/agents/resolve.js';
import { formatAddress, parseAddress } from '../../src/tmux/address.js';
import { ignoring } from '../../src/tmux/ignore.js';
import { snapshotOf } from '../../src/tmux/snapshot.js';

const PANES = [
  ['work', 'editor', '0'],
  ['work', 'editor', '1'],
  ['work', 'my.app', '0'],
  ['work', 'logs.1', '0'],
  ['work', 'logs', '0'],
  ['work', 'twin', '0'],
  ['work', 'twin', '0'],
  ['work', 'odd:name.x', '0'],
  ['other', 'far', '3'],
  ['work', 'half', '0'],
  ['work', 'half', '1'],
];
const rows = PANES.map(([session, window, index], id) => [
  `%${id}`,
  session,
  '@0',
  index,
  '1',
  '0',
  '',
  session,
  window,
]);
const snapshot = snapshotOf('1-1', rows);
const scope = {
  snapshot,
  near: snapshot.panes.filter(({ session }) => session === 'work'),
  stores: [],
  isForeign: () => false,
  session: 'work',
  isIgnored: ignoring(new Set([':half.1']), { session: 'work' }),
};

test.each([
  ['work:editor.1', '%1'],
  [':editor.0', '%0'],
  ['my.app', '%2'],
  ['work:my.app.0', '%2'],
  ['logs.1', '%3'],
  ['%6', '%6'],
  ['odd:name.x', '%7'],
  ['other:far.3', '%8'],
])('%s is pane %s', (typed, id) => expect(resolveParty(scope, typed).id).toBe(id));

test.each([
  '',
  ':',
  '.1',
  'work:editor.',
  'work:editor.x',
  'work:editor',
  'edit',
  'Logs',
  'far',
  'editor.0',
  'work:0.0',
  '%99',
  '%10',
])('%j is not found', (typed) => expect(() => resolveParty(scope, typed)).toThrow(/^recipient not found$/));

test.each([
  ['editor', "window 'editor' has 2 panes. Use work:editor.0 or work:editor.1"],
  ['twin', "window 'twin' has 2 panes. Use %5 or %6"],
  ['work:twin.0', "window 'twin' has 2 panes. Use %5 or %6"],
  ['half', "window 'half' has 2 panes. Use work:half.0"],
])('%s is ambiguous', (typed, message) => {
  expect(() => resolveParty(scope, typed)).toThrow(
    expect.objectContaining({ message: `Ambiguous recipient: ${message}` }),
  );
});

test('an address parses back into its parts', () => {
  const parts = fc.record({
    session: fc.string().filter((name) => !name.includes(':')),
    window: fc.string({ unit: fc.constantFrom(...':.%1a \n') }),
    index: fc.nat().map(String),
  });
  fc.assert(fc.property(parts, (address) => void expect(parseAddress(formatAddress(address))).toEqual(address)));
});
