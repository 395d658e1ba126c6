import { createReadStream, readFileSync } from 'node:fs';
import { explain } from '../errors.js';
import { preview } from '../mail/format.js';
import { MESSAGE_LIMIT_BYTES, tooLarge } from '../mail/send.js';
import { bestEffort } from '../system/files.js';
import { decodeLeniently, decoderFor, decodeText, startsWithUtf16Mark } from '../text/decode.js';
import { isTerminal, STDIN, warn } from './output.js';

export interface EncodingFlag {
  encoding?: string | undefined;
}

export interface TextFlags extends EncodingFlag {
  message?: string;
  file?: string;
}

export interface Limit {
  bytes: number;
  refusal(): Error;
}

const MESSAGE_LIMIT: Limit = { bytes: MESSAGE_LIMIT_BYTES, refusal: tooLarge };

/** Room for a BOM and a final line end, which are not part of the text. */
const SLACK_BYTES = 8;

/** The message, from flags, else from words, else from stdin. Empty when there is none. */
export async function messageText(words: string[], flags: TextFlags): Promise<string> {
  const { message, file } = flags;
  if (words.length > 0 && (file ?? message) !== undefined) {
    const advice = file === undefined ? 'put quotes around the whole text' : 'put them in the file, or send them apart';
    warn(
      `the text comes from ${file === undefined ? '--message' : '--file'}, so these words were left out: "${preview(words.join(' '), 80)}"; ${advice}`,
    );
  }
  if (file !== undefined && file !== '-') return readText(file, MESSAGE_LIMIT, flags);
  const flagged = file ?? message;
  if (flagged === undefined && words.length === 0 && (await isTerminal(STDIN))) return '';
  return textOf(flagged === undefined && words.length > 0 ? words : [flagged ?? '-'], MESSAGE_LIMIT, flags);
}

/** Words from the command line, or for a lone `-`, stdin less one final line end. */
export async function textOf(words: string[], limit: Limit, flags: EncodingFlag): Promise<string> {
  if (words.join(' ') === '-') return (await readText('-', limit, flags)).replace(/\r?\n$/, '');
  return words.map((word) => (word.includes('\ufffd') ? decodeArgument(word, flags) : word)).join(' ');
}

/** Node replaces an argument's odd bytes before agentmail sees them. Linux still shows them. */
function decodeArgument(word: string, flags: EncodingFlag): string {
  const bytes = (bestEffort(() => readFileSync('/proc/self/cmdline', 'latin1')) ?? '')
    .split('\0')
    .map((each) => Buffer.from(each, 'latin1'))
    .find((each) => each.toString() === word);
  if (!bytes) warn('an argument holds U+FFFD, which may stand for bytes that are not UTF-8; pass such text on stdin');
  // With a line end, so that an odd last byte is not taken for a character cut short.
  return bytes ? decoderOf(flags)(Buffer.concat([bytes, Buffer.from('\n')]), 'an argument').slice(0, -1) : word;
}

function decoderOf({ encoding }: EncodingFlag): (bytes: Buffer, source: string) => string {
  if (encoding !== undefined) return decoderFor(encoding);
  return (bytes, source) => {
    const { text, change } = decodeLeniently(bytes, source);
    if (change) warn(`${change}; if it has another encoding, name that with --encoding, as in --encoding latin1`);
    return text;
  };
}

/** Text for someone to read, in which an odd byte is only escaped. `-` is stdin. */
export async function readText(path: string, limit: Limit, flags: EncodingFlag): Promise<string> {
  const decode = decoderOf(flags);
  return decode(await readBytes(path, limit, /^(utf-16|ucs|unicode)/i.test(flags.encoding ?? '')), nameOf(path));
}

/** Text for agentmail itself, in which an odd byte is an error. */
export async function readDefinition(path: string, limit: Limit): Promise<string> {
  return decodeText(await readBytes(path, limit, false), nameOf(path));
}

const nameOf = (path: string): string => (path === '-' ? 'stdin' : path);

/** Stops reading as soon as the limit is passed, so endless input takes bounded memory. */
async function readBytes(path: string, limit: Limit, isUtf16: boolean): Promise<Buffer> {
  const chunks: Buffer[] = [];
  let size = 0;
  try {
    for await (const chunk of (path === '-' ? process.stdin : createReadStream(path)) as AsyncIterable<Buffer>) {
      chunks.push(chunk);
      size += chunk.length;
      if (size <= limit.bytes + SLACK_BYTES) continue;
      // The limit is on the text as UTF-8, which can be half the size of UTF-16.
      const mayShrink = isUtf16 || startsWithUtf16Mark(Buffer.concat(chunks, 2));
      if (!mayShrink || size > 2 * limit.bytes + SLACK_BYTES) throw limit.refusal();
    }
  } catch (error) {
    throw explain(error, `read ${nameOf(path)}`);
  }
  return Buffer.concat(chunks);
}
