import { createReadStream } from 'node:fs';
import { explain } from '../errors.js';
import { MESSAGE_LIMIT_BYTES, tooLarge } from '../mail/send.js';
import { decodeText, startsWithUtf16Mark } from '../text/decode.js';
import { isTerminal, STDIN } from './output.js';

export interface TextFlags {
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
export async function messageText(words: string[], { message, file }: TextFlags): Promise<string> {
  if (file !== undefined && file !== '-') return readTextFile(file, MESSAGE_LIMIT);
  const given = file ?? message ?? (words.length > 0 ? words.join(' ') : undefined);
  if (given !== undefined && given !== '-') return given;
  if (given === undefined && (await isTerminal(STDIN))) return '';
  return (await readText(process.stdin, 'stdin', MESSAGE_LIMIT)).replace(/\r?\n$/, '');
}

/** `-` is stdin. */
export function readTextFile(path: string, limit: Limit): Promise<string> {
  return path === '-' ? readText(process.stdin, 'stdin', limit) : readText(createReadStream(path), path, limit);
}

/** Stops reading as soon as the limit is passed, so endless input takes bounded memory. */
async function readText(stream: AsyncIterable<Buffer>, source: string, limit: Limit): Promise<string> {
  const chunks: Buffer[] = [];
  let size = 0;
  try {
    for await (const chunk of stream) {
      chunks.push(chunk);
      size += chunk.length;
      if (size <= limit.bytes + SLACK_BYTES) continue;
      // The limit is on the text as UTF-8, which can be half the size of UTF-16.
      if (!startsWithUtf16Mark(Buffer.concat(chunks, 2)) || size > 2 * limit.bytes + SLACK_BYTES) throw limit.refusal();
    }
  } catch (error) {
    throw explain(error, `read ${source}`);
  }
  return decodeText(Buffer.concat(chunks), source);
}
