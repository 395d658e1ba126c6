import { isUtf8 } from 'node:buffer';
import { AgentmailError, invalidArgument } from '../errors.js';
import { oneLine, plural } from './printable.js';

export interface Decoded {
  text: string;
  /** Set when the text is not exactly what came. */
  change?: string;
}

const convertFrom = (encoding: string): string =>
  `Convert it to UTF-8, naming the encoding that it has, as in \`iconv -f ${encoding} -t UTF-8\`.`;

function notText(source: string, cause: string, offset: number, hint: string): AgentmailError {
  return new AgentmailError('invalid_encoding', `${source} is not valid text: ${cause} at offset ${offset}`, hint);
}

/** Decodes UTF-8 (with or without a BOM) or UTF-16 with a BOM. A last character that was cut short is dropped. */
export function decodeText(bytes: Buffer, source: string): string {
  const text = decodeKnown(bytes, source);
  if (text !== undefined) return text;
  const offset = firstBadOffset(bytes, 'utf-8');
  throw notText(source, `invalid UTF-8 byte 0x${bytes[offset]?.toString(16)}`, offset, convertFrom('latin1'));
}

/** The same, but text in another encoding passes, with each byte that is not UTF-8 written as `\xE9`. */
export function decodeLeniently(bytes: Buffer, source: string): Decoded {
  const text = decodeKnown(bytes, source);
  if (text !== undefined) {
    const isWhole = startsWithUtf16Mark(bytes) || isUtf8(bytes);
    return {
      text,
      change: isWhole ? undefined : `${source} ends in an unfinished UTF-8 character, which was left out`,
    };
  }
  refuseBinary(bytes, source);
  let count = 0;
  const escaped = bytes
    .toString('latin1')
    .replace(/^\xef\xbb\xbf/, '')
    .replace(UTF8_OR_BYTE, (sequence) => {
      if (sequence.length > 1) return sequence;
      count++;
      return `\\x${sequence.charCodeAt(0).toString(16).toUpperCase()}`;
    });
  const change = `${source} is not UTF-8, so ${plural(count, 'byte')} went as escapes such as ${/\\x[89A-F]./.exec(escaped)?.[0]}`;
  return { text: Buffer.from(escaped, 'latin1').toString(), change };
}

/** In bytes read as Latin-1: one well-formed character of several bytes, or else one byte beyond ASCII. */
const UTF8_OR_BYTE =
  /[\xc2-\xdf][\x80-\xbf]|(?:\xe0[\xa0-\xbf]|\xed[\x80-\x9f]|[\xe1-\xec\xee\xef][\x80-\xbf]|(?:\xf0[\x90-\xbf]|\xf4[\x80-\x8f]|[\xf1-\xf3][\x80-\xbf])[\x80-\xbf])[\x80-\xbf]|[\x80-\xff]/g;

/** Text in any 8-bit encoding has no NUL, and hardly a control character but white space and colour sequences. */
function refuseBinary(bytes: Buffer, source: string): void {
  const isControl = (byte: number): boolean => byte < 7 || (byte > 13 && byte < 26) || (byte > 27 && byte < 32);
  const controls = bytes.reduce((count, byte) => count + Number(isControl(byte)), 0);
  if (!bytes.includes(0) && controls <= bytes.length / 32) return;
  throw notText(source, 'binary data', bytes.findIndex(isControl), 'Send its path instead, or encode it with base64.');
}

/** By one of the WHATWG's labels, such as `latin1` or `shift_jis`. */
export function decoderFor(encoding: string): (bytes: Buffer, source: string) => string {
  try {
    new TextDecoder(encoding);
  } catch {
    const hint =
      'Some that are known: utf-8, utf-16le, latin1, iso-8859-2, windows-1251, shift_jis, gbk, big5, euc-kr.';
    throw invalidArgument(`unknown encoding: ${oneLine(encoding)}`, hint);
  }
  return (bytes, source) => {
    if (!new TextDecoder(encoding).encoding.startsWith('utf-16')) refuseBinary(bytes, source);
    const text = decodeStart(bytes, encoding);
    if (text !== undefined) return text;
    throw new AgentmailError(
      'invalid_encoding',
      `${source} is not valid ${encoding}`,
      'Name another encoding, or none.',
    );
  };
}

/** Undefined for what is neither UTF-8 nor marked as anything else. */
function decodeKnown(bytes: Buffer, source: string): string | undefined {
  const head = bytes.toString('hex', 0, 4);
  if (head === 'fffe0000' || head === '0000feff')
    throw notText(source, 'UTF-32 byte order mark', 0, convertFrom('UTF-32'));
  if (lacksUtf16Mark(bytes))
    throw notText(
      source,
      'UTF-16 without a BOM, NUL byte',
      bytes.indexOf(0),
      convertFrom(bytes[0] === 0 ? 'UTF-16BE' : 'UTF-16LE'),
    );
  const encoding = head.startsWith('fffe') ? 'utf-16le' : head.startsWith('feff') ? 'utf-16be' : 'utf-8';
  const text = decodeStart(bytes, encoding);
  if (text !== undefined || encoding === 'utf-8') return text;
  throw notText(source, 'unpaired UTF-16 surrogate', firstBadOffset(bytes, encoding), 'Save it again as UTF-8.');
}

export function startsWithUtf16Mark(bytes: Uint8Array): boolean {
  return (bytes[0] === 0xff && bytes[1] === 0xfe) || (bytes[0] === 0xfe && bytes[1] === 0xff);
}

function decodeStart(bytes: Uint8Array, encoding: string, ignoreBOM = false): string | undefined {
  try {
    // Streaming holds an unfinished last character back instead of refusing it.
    return new TextDecoder(encoding, { fatal: true, ignoreBOM }).decode(bytes, { stream: true });
  } catch {
    return undefined;
  }
}

/** TextDecoder does not say where it failed, so bisect for the longest start that it accepts. */
function firstBadOffset(bytes: Uint8Array, encoding: string): number {
  let good = 0;
  let bad = bytes.length;
  let accepted = '';
  while (bad - good > 1) {
    const middle = (good + bad) >> 1;
    const text = decodeStart(bytes.subarray(0, middle), encoding, true);
    if (text === undefined) bad = middle;
    else [good, accepted] = [middle, text];
  }
  return encoding === 'utf-8' ? Buffer.byteLength(accepted) : accepted.length * 2;
}

/** Latin text in unmarked UTF-16 is also valid UTF-8, with a NUL beside every letter. */
function lacksUtf16Mark(bytes: Uint8Array): boolean {
  const sample = bytes.subarray(0, 16);
  const nulsAt = (parity: number): boolean => sample.every((byte, index) => (byte === 0) === (index % 2 === parity));
  return sample.length >= 4 && (nulsAt(0) || nulsAt(1));
}
