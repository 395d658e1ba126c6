import { AgentmailError } from '../errors.js';

/** Decodes UTF-8 (with or without a BOM) or UTF-16 with a BOM. A last character that was cut short is dropped. */
export function decodeText(bytes: Uint8Array, source: string): string {
  const refuse = (cause: string, offset: number): AgentmailError =>
    new AgentmailError(
      'invalid_encoding',
      `${source} is not valid text: ${cause} at offset ${offset}`,
      'Convert it to UTF-8 (iconv -t UTF-8), or to UTF-16 with a BOM.',
    );
  const head = Buffer.from(bytes.subarray(0, 4)).toString('hex');
  if (head === 'fffe0000' || head === '0000feff') throw refuse('UTF-32 byte order mark', 0);
  if (lacksUtf16Mark(bytes)) throw refuse('UTF-16 without a BOM, NUL byte', bytes.indexOf(0));

  const encoding = head.startsWith('fffe') ? 'utf-16le' : head.startsWith('feff') ? 'utf-16be' : 'utf-8';
  const text = decodeStart(bytes, encoding);
  if (text !== undefined) return text;
  const offset = firstBadOffset(bytes, encoding);
  if (encoding !== 'utf-8') throw refuse('unpaired UTF-16 surrogate', offset);
  throw refuse(`invalid UTF-8 byte 0x${bytes[offset]?.toString(16)}`, offset);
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
