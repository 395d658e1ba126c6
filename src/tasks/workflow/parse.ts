import { type Document, isMap, isNode, isScalar, LineCounter, parseDocument, visit } from 'yaml';
import type { z } from 'zod';
import { AgentmailError } from '../../errors.js';
import { type Workflow, workflowSchema } from './schema.js';

export const WORKFLOW_LIMIT_BYTES = 256 * 1024;
const MOST_ALIASES = 100;
const MOST_PROBLEMS = 20;

export function workflowTooLarge(): AgentmailError {
  return new AgentmailError(
    'invalid_workflow',
    `the workflow exceeds maximum size of 256 KB (${WORKFLOW_LIMIT_BYTES} bytes)`,
    'Move long instructions into files, and name them.',
  );
}

/** Refuses a bad file with one `file:line:column: problem` line for each fault. */
export function parseWorkflow(source: string, file: string): Workflow {
  const lineCounter = new LineCounter();
  const refuse = (problems: [offset: number, text: string][]): AgentmailError => {
    const lines = problems
      .toSorted(([a], [b]) => a - b)
      .slice(0, MOST_PROBLEMS)
      .map(([offset, text]) => {
        const { line, col } = lineCounter.linePos(offset);
        return `${file}:${line}:${col}: ${text}`;
      });
    return new AgentmailError('invalid_workflow', lines.join('\n'));
  };
  const document = parseDocument(source.replace(/\r\n?/g, '\n'), {
    lineCounter,
    prettyErrors: false,
    merge: true,
    stringKeys: true,
  });
  // An unknown tag is only a warning to YAML, but `! npm test` unquoted would silently lose its `!`.
  const faults = [...document.errors, ...document.warnings].map(({ pos, message }): [number, string] => [
    pos[0],
    message,
  ]);
  visit(document, {
    Scalar(_, { tag, range }) {
      if (tag === '!') faults.push([range?.[0] ?? 0, 'put quotes around a value that starts with `!`']);
    },
  });
  if (faults.length > 0) throw refuse(faults);

  let data: unknown;
  try {
    data = document.toJS({ maxAliasCount: MOST_ALIASES });
  } catch (error) {
    const { message } = error as Error;
    throw refuse([[0, /Excessive alias/.test(message) ? `aliases expand more than ${MOST_ALIASES} times` : message]]);
  }
  const result = workflowSchema.safeParse(data, { reportInput: true });
  if (result.success) return result.data;
  throw refuse(result.error.issues.flatMap((issue) => locate(document, issue)));
}

function locate(document: Document, issue: z.core.$ZodIssue): [number, string][] {
  const at = (path: PropertyKey[], text: string): [number, string] => {
    const label = path
      .map((key) => (typeof key === 'number' ? `[${key}]` : `.${String(key)}`))
      .join('')
      .slice(1);
    return [offsetOf(document, path), label ? `${label}: ${text}` : text];
  };
  if (issue.code === 'unrecognized_keys') return issue.keys.map((key) => at([...issue.path, key], 'unknown key'));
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
