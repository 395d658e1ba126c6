import fc from 'fast-check';
import { expect, test } from 'vitest';
import { formatMessage, parseHeader, parseMessage, readPatch } from '../../src/store/mailbox/message-line.js';
import { addressOfName, isPaneMailbox, mailboxName } from '../../src/store/mailbox/name.js';
import { withFields } from '../../src/text/json-members.js';

const tricky = fc.string({ unit: fc.constantFrom(...'%:./\\ \t\n\0~aA25E3é日'), maxLength: 8 });
const addresses = (window) =>
  fc.tuple(fc.stringMatching(/^[a-z%/ ]{1,4}$/), window, fc.nat(12)).map(([s, w, i]) => `${s}:${w}.${i}`);

test.each([
  ['work:my.app.0', 'work%3Amy.app%2E0'],
  ['work:100%.1', 'work%3A100%25%2E1'],
  ['work:feat/login.0', 'work%3Afeat%2Flogin%2E0'],
  ['w:a:b\tc é.10', 'w%3Aa%3Ab%09c é%2E10'],
])('%j is stored as %s', (address, name) => expect(mailboxName(address)).toBe(name));

test.each(['editor', 'my.app', 'work%3Aeditor', 'editor%2E0', ''])('%j is no mailbox of a pane', (name) => {
  expect(isPaneMailbox(name)).toBe(false);
});

test('a name decodes to its address', () => {
  fc.assert(fc.property(addresses(tricky), (address) => addressOfName(mailboxName(address)) === address));
});

test('no two addresses share a name, and each is a legal file name', () => {
  const window = fc
    .tuple(fc.constantFrom('', 'x'.repeat(232), '日'.repeat(300)), tricky)
    .map((parts) => parts.join(''));
  fc.assert(
    fc.property(fc.uniqueArray(addresses(window), { minLength: 20 }), (all) => {
      const names = all.map(mailboxName);
      expect(new Set(names).size).toBe(all.length);
      expect(
        names.filter((name) => Buffer.byteLength(name) > 249 || /[/\0\n]/.test(name) || !isPaneMailbox(name)),
      ).toEqual([]);
    }),
  );
});

test('setting a field changes that field alone', () => {
  fc.assert(
    fc.property(fc.dictionary(fc.string(), fc.jsonValue()), fc.constantFrom(0, 1), (object, indent) => {
      const json = JSON.stringify({ ...object, gone: 1 }, null, indent);
      const edited = withFields(Buffer.from(json), { set: 'x', gone: undefined }).toString();
      expect(JSON.stringify(JSON.parse(edited))).toBe(
        JSON.stringify({ ...JSON.parse(json), set: 'x', gone: undefined }),
      );
    }),
  );
});

test('the read mark fits in place, whatever the text', () => {
  const texts = fc.string({ unit: fc.constantFrom('"read_flag":false', '\\', '"', '}', ',', 'é', '\n') });
  fc.assert(
    fc.property(texts, (message) => {
      const record = { id: 'x', from: message, to: 't', message, read_flag: false, created_at: 'c' };
      const line = Buffer.from(formatMessage(record));
      const { offset, bytes } = readPatch(line, 0);
      bytes.copy(line, offset);
      expect(parseMessage(line)).toEqual({ ...record, read_flag: true, read_at: '1970-01-01T00:00:00.000Z' });
    }),
  );
});

test('a header is the message with the start of its text, and a damaged line has none', () => {
  const units = fc.string({
    unit: fc.constantFrom('"', '\\', 'é', '😀', '\x01', '\n', '","read_flag":', 'a'),
    minLength: 1,
  });
  fc.assert(
    fc.property(units, fc.nat(12_000), (unit, length) => {
      const message = unit.repeat(1 + length / unit.length);
      const record = { id: 'x', from: unit, to: 't', message, read_flag: false, created_at: 'c', priority: 'low' };
      const line = formatMessage(record);
      const header = parseHeader(Buffer.from(line));
      expect({ ...header, message }).toEqual(record);
      expect(header.message.slice(0, 300)).toBe(message.slice(0, 300));
      expect(parseHeader(Buffer.from(line.slice(0, line.length >> 1) + line))).toBeUndefined();
    }),
  );
});
