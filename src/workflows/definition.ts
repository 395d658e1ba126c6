// Reads a workflow or a team file: YAML within stated limits, checked against a schema.

import { type Document, isMap, isNode, isScalar, LineCounter, parseDocument, visit } from 'yaml';
import type { z } from 'zod';
import { AgentmailError, type ErrorCode } from '../errors.js';
import { type Fault, fenceFault, nestingFault, spaceFaults, withPlainSpaces } from './source-faults.js';

export const DEFINITION_LIMIT_BYTES = 256 * 1024;
const MOST_ALIASES = 100;
/** Finding each one's anchor means a search of the whole document. */
const MOST_ALIAS_USES = 2000;
const MOST_PROBLEMS = 20;
const MOST_LOCATED = 5 * MOST_PROBLEMS;

export interface DefinitionKind<T> {
  /** Such as "the workflow". */
  name: string;
  code: ErrorCode;
  schema: z.ZodType<T>;
}

export function definitionTooLarge({ name, code }: DefinitionKind<unknown>): AgentmailError {
  return new AgentmailError(
    code,
    `${name} exceeds maximum size of 256 KB (${DEFINITION_LIMIT_BYTES} bytes)`,
    'Move long instructions into files, and name them.',
  );
}

/** Refuses a bad file with one `file:line:column: problem` line for each fault. */
export function parseDefinition<T extends object>({ schema, code }: DefinitionKind<T>, text: string, file: string): T {
  const source = text.replace(/\r\n?/g, '\n');
  const result = readSource(schema, source);
  if (!Array.isArray(result)) return result;
  const lineCounter = new LineCounter();
  for (const { index } of source.matchAll(/(?<=^|\n)/g)) lineCounter.addNewLine(index);
  const lines = causesOf(schema, source, result)
    .toSorted(([a], [b]) => a - b)
    .slice(0, MOST_PROBLEMS)
    .map(([offset, problem]) => {
      const { line, col } = lineCounter.linePos(offset);
      return `${file}:${line}:${col}: ${problem}`;
    });
  throw new AgentmailError(code, lines.join('\n'));
}

/** Pasting leaves things that are fine in a text and fatal elsewhere, so they are only blamed for a file that failed. */
function causesOf(schema: z.ZodType, source: string, faults: Fault[]): Fault[] {
  const fence = fenceFault(source);
  const spaces = spaceFaults(source);
  const withoutSpaces = spaces.length > 0 ? readSource(schema, withPlainSpaces(source)) : faults;
  const areSpacesHarmless = JSON.stringify(withoutSpaces) === JSON.stringify(faults);
  const causes = [...(fence ? [fence] : []), ...(areSpacesHarmless ? [] : spaces)];
  return causes.length > 0 ? causes : faults;
}

function readSource<T>(schema: z.ZodType<T>, source: string): T | Fault[] {
  const tooDeep = nestingFault(source);
  if (tooDeep) return [tooDeep];
  // Its own check for repeated keys compares each with every other.
  const document = parseDocument(source, { prettyErrors: false, merge: true, stringKeys: true, uniqueKeys: false });
  // An unknown tag is only a warning to YAML, but `! npm test` unquoted would silently lose its `!`.
  const faults = [...document.errors, ...document.warnings].map(({ pos, message }): Fault => [pos[0], message]);
  let aliases = 0;
  visit(document, {
    Scalar(_, { tag, range }) {
      if (tag === '!') faults.push([range?.[0] ?? 0, 'put quotes around a value that starts with `!`']);
    },
    Alias(_, { range }) {
      if (++aliases === MOST_ALIAS_USES + 1) faults.push([range?.[0] ?? 0, `more than ${MOST_ALIAS_USES} aliases`]);
    },
    Map(_, { items }) {
      const seen = new Set<unknown>();
      for (const { key } of items) {
        if (!isScalar(key) || typeof key.value === 'symbol') continue;
        if (seen.has(key.value)) faults.push([key.range?.[0] ?? 0, 'Map keys must be unique']);
        seen.add(key.value);
      }
    },
  });
  if (faults.length > 0) return faults;

  let data: unknown;
  try {
    data = document.toJS({ maxAliasCount: MOST_ALIASES });
  } catch (error) {
    const { message } = error as Error;
    return [[0, /Excessive alias/.test(message) ? `aliases expand more than ${MOST_ALIASES} times` : message]];
  }
  const result = schema.safeParse(data, { reportInput: true });
  return result.success
    ? result.data
    : result.error.issues.slice(0, MOST_LOCATED).flatMap((issue) => locate(document, issue));
}

function locate(document: Document, issue: z.core.$ZodIssue): Fault[] {
  const at = (path: PropertyKey[], text: string): Fault => {
    const label = path
      .map((key) => (typeof key === 'number' ? `[${key}]` : `.${String(key)}`))
      .join('')
      .slice(1);
    return [offsetOf(document, path), label ? `${label}: ${text}` : text];
  };
  if (issue.code === 'unrecognized_keys')
    return issue.keys.slice(0, MOST_PROBLEMS).map((key) => at([...issue.path, key], 'unknown key'));
  if (issue.code === 'invalid_key')
    return [at(issue.path, 'a name is letters, digits and underscores, and starts with a letter')];
  if (issue.code !== 'invalid_type') return [at(issue.path, issue.message)];
  const wanted = {
    string: 'text',
    object: 'a mapping of keys',
    record: 'a mapping of keys',
    array: 'a list',
    int: 'a whole number',
  }[issue.expected as string];
  return [at(issue.path, issue.input === undefined ? 'is missing' : `must be ${wanted ?? `a ${issue.expected}`}`)];
}

/** Of the key or item itself, or else of the nearest thing around it that exists. */
function offsetOf(document: Document, path: PropertyKey[]): number {
  if (path.length === 0) return document.contents?.range?.[0] ?? 0;
  const parent = document.getIn(path.slice(0, -1), true);
  const node = isMap(parent)
    ? parent.items.find(({ key }) => isScalar(key) && key.value === path.at(-1))?.key
    : document.getIn(path, true);
  return (isNode(node) ? node.range?.[0] : undefined) ?? offsetOf(document, path.slice(0, -1));
}
