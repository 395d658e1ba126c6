import fc from 'fast-check';
import { expect, test } from 'vitest';
import { decodeText } from '../../src/text/decode.js';
import { oneLine, printable } from '../../src/text/printable.js';

const ENCODERS = [
  (text) => Buffer.from(`\ufeff${text}`),
  (text) => Buffer.from(`\ufeff${text}`, 'utf16le'),
  (text) => Buffer.from(`\ufeff${text}`, 'utf16le').swap16(),
];

test('every accepted encoding gives the text back, less a last character that was cut', () => {
  const texts = fc.string({ unit: 'binary' }).map((text) => `a${text}`);
  fc.assert(
    fc.property(texts, fc.constantFrom(...ENCODERS), fc.integer({ min: 1, max: 3 }), (text, encode, cut) => {
      expect(decodeText(encode(text), 'input')).toBe(text);
      expect(decodeText(encode(`${text}😀`).subarray(0, -cut), 'input')).toBe(text);
    }),
  );
});

test.each([
  ['c3a9ff41', 'invalid UTF-8 byte 0xff at offset 2'],
  ['efbbbf41e28241', 'invalid UTF-8 byte 0xe2 at offset 4'],
  ['fffe410000d84100', 'unpaired UTF-16 surrogate at offset 4'],
  ['68006900', 'UTF-16 without a BOM, NUL byte at offset 1'],
  ['fffe000041000000', 'UTF-32 byte order mark at offset 0'],
])('the bytes %s are refused', (hex, cause) => {
  expect(() => decodeText(Buffer.from(hex, 'hex'), 'input')).toThrow(`input is not valid text: ${cause}`);
});

test('printable text has no control character but line ends and tabs', () => {
  expect(printable('a\x1b[0m\r\n\tb\rc\u202e😀')).toBe('a\\x1b[0m\n\tb\\x0dc\\u202e😀');
  fc.assert(fc.property(fc.string({ unit: 'binary-ascii' }), (text) => /^[\t -~]*$/.test(oneLine(text))));
});
