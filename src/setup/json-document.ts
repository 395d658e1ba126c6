import {
  findNodeAtLocation,
  getNodeValue,
  type Node,
  type ParseError,
  parseTree,
  printParseErrorCode,
} from 'jsonc-parser';
import { isObject } from '../text/json.js';
import { badConfig, positionOf, refuseDeepNesting } from './config-error.js';

export type JsonPath = (string | number)[];

/**
 * A JSON file, comments allowed, edited by splicing so that every other byte stays.
 * jsonc-parser's own editor reformats neighbours and drops the comments beside what it removes.
 */
export class JsonDocument {
  readonly path: string;
  text: string;
  readonly #newline: string;
  readonly #indent: string;

  constructor(path: string, text: string) {
    this.path = path;
    this.#newline = text.includes('\r\n') ? '\r\n' : '\n';
    this.#indent = /^[ \t]+(?=")/m.exec(text)?.[0] ?? '  ';
    this.text = text.trim() === '' ? `{}${this.#newline}` : text;
    refuseDeepNesting(path, text);
    this.expect([], 'object');
  }

  get(path: JsonPath): unknown {
    const node = this.#find(path);
    // Through JSON, because the parser's objects have no prototype and so compare unequal to ours.
    return node && JSON.parse(JSON.stringify(getNodeValue(node)));
  }

  /** Refuses a value of another type, naming its place. */
  expect(path: JsonPath, type: 'object' | 'array'): void {
    const node = this.#find(path);
    if (node && node.type !== type) {
      throw badConfig(
        this.path,
        positionOf(this.text, node.offset),
        `${path.join('.') || 'the file'} must be an ${type}`,
      );
    }
  }

  /** Creates missing parents. An index past the end of an array appends. */
  set(path: JsonPath, value: unknown): void {
    const [parentPath, key = ''] = [path.slice(0, -1), path.at(-1)];
    const [node, parent] = [this.#find(path), this.#find(parentPath)];
    if (node) {
      if (JSON.stringify(this.get(path)) === JSON.stringify(value)) return;
      this.#splice(node.offset, node.length, this.#render(value, this.#indentAt(node.offset)));
    } else if (!parent) {
      this.set(parentPath, typeof key === 'number' ? [value] : { [key]: value });
    } else {
      this.expect(parentPath, typeof key === 'number' ? 'array' : 'object');
      this.#append(parent, typeof key === 'number' ? '' : `${JSON.stringify(key)}: `, value);
    }
  }

  remove(path: JsonPath): void {
    const value = this.#find(path);
    const node = value?.parent?.type === 'property' ? value.parent : value;
    const siblings = node?.parent?.children;
    if (!node || !siblings) return;
    const previous = siblings[siblings.indexOf(node) - 1];
    const end = endOf(node);
    const [commaAfter, commaBefore] = [this.#commaAfter(end), previous && this.#commaAfter(endOf(previous))];
    if (commaAfter !== undefined) this.#splice(commaAfter, 1, '');
    // The line end before it may be what ends a comment.
    const endsItsLine = /^[ \t]*\r?\n/.test(this.text.slice(end));
    const start = endsItsLine ? this.text.slice(0, node.offset).trimEnd().length : node.offset;
    this.#splice(start, end - start, '');
    if (commaAfter === undefined && commaBefore !== undefined) this.#splice(commaBefore, 1, '');
  }

  /** Removes an object or array that has nothing left in it, not even a comment. */
  removeIfEmpty(path: JsonPath): void {
    const node = this.#find(path);
    if (node && /^[[{]\s*[\]}]$/.test(this.text.slice(node.offset, endOf(node)))) this.remove(path);
  }

  isEmpty(): boolean {
    return /^\s*\{\s*\}\s*$/.test(this.text);
  }

  entries(path: JsonPath): [string, unknown][] {
    const value = this.get(path);
    return isObject(value) ? Object.entries(value) : [];
  }

  #find(path: JsonPath): Node | undefined {
    const errors: ParseError[] = [];
    const root = parseTree(this.text, errors, { allowTrailingComma: true });
    const [error] = errors;
    if (!error) return root && findNodeAtLocation(root, path);
    const cause = printParseErrorCode(error.error)
      .replace(/(?<=.)[A-Z]/g, ' $&')
      .toLowerCase();
    throw badConfig(this.path, positionOf(this.text, error.offset), cause);
  }

  #append(container: Node, label: string, value: unknown): void {
    const last = container.children?.at(-1);
    const outer = this.#indentAt(container.offset);
    const inner = outer + this.#indent;
    const close = endOf(container) - 1;
    const at = this.text.slice(0, close).trimEnd().length;
    const hasTrailingComma = last !== undefined && this.#commaAfter(endOf(last)) !== undefined;
    const closesOnOwnLine = this.text.slice(at, close).includes('\n');
    const member = label + this.#render(value, inner) + (hasTrailingComma ? ',' : '');
    if (last && !closesOnOwnLine) this.#splice(at, 0, label + JSON.stringify(value) + (hasTrailingComma ? ',' : ''));
    else this.#splice(at, 0, this.#newline + inner + member + (closesOnOwnLine ? '' : this.#newline + outer));
    if (last && !hasTrailingComma) this.#splice(endOf(last), 0, ',');
  }

  #commaAfter(offset: number): number | undefined {
    const gap = /^(?:\s|\/\/.*|\/\*[\s\S]*?\*\/)*/.exec(this.text.slice(offset))?.[0].length ?? 0;
    return this.text[offset + gap] === ',' ? offset + gap : undefined;
  }

  #indentAt(offset: number): string {
    return /^[ \t]*/.exec(this.text.slice(this.text.lastIndexOf('\n', offset) + 1))?.[0] ?? '';
  }

  #render(value: unknown, indent: string): string {
    return JSON.stringify(value, null, this.#indent).replaceAll('\n', this.#newline + indent);
  }

  #splice(offset: number, length: number, text: string): void {
    this.text = this.text.slice(0, offset) + text + this.text.slice(offset + length);
  }
}

const endOf = (node: Node): number => node.offset + node.length;
