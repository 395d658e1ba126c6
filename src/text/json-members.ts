// Edits a JSON object as bytes. Parsing and printing it again would round other programs' large numbers.

/** One top-level `"key": value`, with the space after it. */
export interface Member {
  key: string;
  start: number;
  valueStart: number;
  end: number;
}

const [QUOTE, BACKSLASH, COLON, COMMA] = Buffer.from('"\\:,');
const [OPEN_BRACE, CLOSE_BRACE, OPEN_BRACKET, CLOSE_BRACKET] = Buffer.from('{}[]');

/** `json` must be a valid object. */
export function membersOf(json: Buffer): Member[] {
  const members: Member[] = [];
  let depth = 0;
  let start = 0;
  let valueStart = 0;
  for (let at = 0; at < json.length; at++) {
    const byte = json[at];
    if (byte === QUOTE) {
      for (at++; at < json.length && json[at] !== QUOTE; at++) if (json[at] === BACKSLASH) at++;
    } else if (byte === OPEN_BRACE || byte === OPEN_BRACKET) {
      if (++depth === 1) start = at + 1;
    } else if (depth > 1) {
      if (byte === CLOSE_BRACE || byte === CLOSE_BRACKET) depth--;
    } else if (byte === COLON) {
      valueStart = at + 1;
    } else if ((byte === COMMA || byte === CLOSE_BRACE) && valueStart > start) {
      members.push({ key: JSON.parse(json.toString('utf8', start, valueStart - 1)), start, valueStart, end: at });
      start = at + 1;
    }
  }
  return members;
}

/** Sets fields, or removes those given as undefined, and keeps every other byte of the other members. */
export function withFields(json: Buffer, fields: Record<string, unknown>): Buffer {
  const parts = new Map(membersOf(json).map(({ key, start, end }) => [key, json.subarray(start, end)]));
  for (const [key, value] of Object.entries(fields)) {
    if (value === undefined) parts.delete(key);
    else parts.set(key, Buffer.from(`${JSON.stringify(key)}:${JSON.stringify(value)}`));
  }
  const body = [...parts.values()].flatMap((part) => [Buffer.from(','), part]).slice(1);
  return Buffer.concat([Buffer.from('{'), ...body, Buffer.from('}')]);
}
