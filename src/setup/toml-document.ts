import { type AST, getStaticTOMLValue, parseTOML } from 'toml-eslint-parser';
import { bestEffort } from '../system/files.js';
import { isObject } from '../text/json.js';
import { badConfig, positionOf, refuseDeepNesting } from './config-error.js';

type Value = string | boolean | string[];
type Container = AST.TOMLTopLevelTable | AST.TOMLTable | AST.TOMLInlineTable;

/** A table or a `key = value`, with its full path. */
interface Item {
  path: string[];
  node: Container | AST.TOMLKeyValue;
}

const startsWith = (path: string[], prefix: string[]): boolean => prefix.every((part, at) => path[at] === part);
const isSame = (a: string[], b: string[]): boolean => a.length === b.length && startsWith(a, b);
const render = (value: Value): string =>
  Array.isArray(value) ? `[${value.map(render).join(', ')}]` : JSON.stringify(value);

/** A TOML file, edited by splicing so that every other byte stays. Keys that it writes must be bare keys. */
export class TomlDocument {
  readonly path: string;
  text: string;
  readonly #newline: string;

  constructor(path: string, text: string) {
    this.path = path;
    this.text = text;
    this.#newline = text.includes('\r\n') ? '\r\n' : '\n';
    refuseDeepNesting(path, text);
    this.#parse();
  }

  get(path: string[]): unknown {
    return valueAt(this.#parse(), path);
  }

  /** The rest of the line after a key's value. */
  commentOn(path: string[]): string {
    const pair = this.#pair(path);
    return pair ? this.text.slice(pair.range[1], this.#lineEnd(pair.range[1])) : '';
  }

  /** `comment` goes right after the value, and replaces `oldComment` there. An inline table can have none. */
  set(path: string[], value: Value, { comment = '', oldComment = '' } = {}): void {
    if (JSON.stringify(this.get(path)) === JSON.stringify(value)) return;
    const pair = this.#pair(path);
    if (pair) {
      const [start, end] = pair.value.range;
      const suffix = pair.parent.type === 'TOMLInlineTable' ? '' : comment;
      this.text = this.#spliced(start, end + oldComment.length, render(value) + suffix);
      return;
    }
    // A table can be written in three ways, and only the parser knows which of these goes with the file's.
    const isValid = (text: string): boolean => bestEffort(() => valueAt(parseTOML(text), path)) !== undefined;
    const text = this.#insertions(path, render(value), comment).find(isValid);
    if (text === undefined) throw badConfig(this.path, '', `${path.slice(0, -1).join('.')} must be a table`);
    this.text = text;
  }

  /** Removes a key, or a table with all that is in it. Comments on lines of their own stay. */
  remove(path: string[]): void {
    for (;;) {
      const item = this.#items().findLast(
        (each) => startsWith(each.path, path) && each.node.type !== 'TOMLInlineTable',
      );
      if (!item) return;
      const [start, end] = item.node.range;
      if (item.node.parent.type === 'TOMLInlineTable') {
        const [before, after] = [this.text.slice(0, start), this.text.slice(end)];
        this.text = /^\s*,/.test(after) ? before + after.replace(/^\s*,\s*/, '') : before.replace(/,\s*$/, '') + after;
        continue;
      }
      const before = this.text.slice(0, this.text.lastIndexOf('\n', start) + 1);
      const after = this.text.slice(this.#lineEnd(end)).replace(/^\r?\n/, '');
      // A table goes with the blank line that set it off.
      if (item.node.type !== 'TOMLTable') this.text = before + after;
      else this.text = before === '' ? after.replace(/^\r?\n/, '') : before.replace(/(?<=\n)\r?\n$/, '') + after;
    }
  }

  isEmpty(): boolean {
    return this.text.trim() === '';
  }

  #insertions(path: string[], value: string, comment: string): string[] {
    const table = path.slice(0, -1);
    const into = ({ path: base, node }: Item): string[] => {
      if (node.type === 'TOMLKeyValue' || !startsWith(table, base)) return [];
      const pair = `${path.slice(base.length).join('.')} = ${value}`;
      const last = node.body.findLast((child) => child.type === 'TOMLKeyValue');
      if (node.type === 'TOMLInlineTable') {
        const at = last?.range[1] ?? node.range[0] + 1;
        return [this.#spliced(at, at, last ? `, ${pair}` : pair)];
      }
      const at = this.#lineEnd((last ?? node).range[1]);
      return [this.#spliced(at, at, this.#newline + pair + comment)];
    };
    const items = this.#items();
    const gap = this.text === '' ? '' : this.#newline.repeat(this.text.endsWith('\n') ? 1 : 2);
    const lines = [`[${table.join('.')}]`, `${path.at(-1)} = ${value}${comment}`, ''];
    return [
      ...items.filter((item) => isSame(item.path, table)).flatMap(into),
      this.text + gap + lines.join(this.#newline),
      ...items.reverse().flatMap(into),
    ];
  }

  #items(): Item[] {
    const walk = (node: Container, base: string[]): Item[] => [
      { path: base, node },
      ...node.body.flatMap((child): Item[] => {
        if (child.type === 'TOMLTable') return walk(child, child.resolvedKey.map(String));
        const path = [...base, ...getStaticTOMLValue(child.key)];
        return [{ path, node: child }, ...(child.value.type === 'TOMLInlineTable' ? walk(child.value, path) : [])];
      }),
    ];
    return walk(this.#parse().body[0], []);
  }

  #pair(path: string[]): AST.TOMLKeyValue | undefined {
    const node = this.#items().find((item) => isSame(item.path, path))?.node;
    return node?.type === 'TOMLKeyValue' ? node : undefined;
  }

  #parse(): AST.TOMLProgram {
    try {
      return parseTOML(this.text);
    } catch (error) {
      const { index = 0, message } = error as Error & { index?: number };
      throw badConfig(this.path, positionOf(this.text, index), message);
    }
  }

  #lineEnd(offset: number): number {
    return offset + this.text.slice(offset).search(/\r?\n|$/);
  }

  #spliced(start: number, end: number, text: string): string {
    return this.text.slice(0, start) + text + this.text.slice(end);
  }
}

function valueAt(program: AST.TOMLProgram, path: string[]): unknown {
  return path.reduce<unknown>((value, key) => (isObject(value) ? value[key] : undefined), getStaticTOMLValue(program));
}
