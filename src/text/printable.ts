function visible(character: string): string {
  const code = character.charCodeAt(0);
  return code > 0xff ? `\\u${code.toString(16)}` : `\\x${code.toString(16).padStart(2, '0')}`;
}

/** Spells out control characters, so that text cannot drive a terminal. Line ends and tabs stay. */
export function printable(text: string): string {
  return text.replaceAll('\r\n', '\n').replace(/[^\n\t -~\xa0-\u2027\u202f-\u2065\u206a-\uffff]/g, visible);
}

/** For names in headers and lists, where a line end would forge another entry. */
export function oneLine(text: string): string {
  return printable(text).replaceAll('\n', visible);
}

export function plural(count: number, noun: string): string {
  return `${count} ${noun}${count === 1 ? '' : 's'}`;
}

/** The first few, and how many more there are. */
export function someOf(items: string[], most = 20): string {
  return items.slice(0, most).join(', ') + (items.length > most ? ` and ${items.length - most} more` : '');
}

/** `a`, `a or b`, `a, b, or c`. */
export function alternatives(items: string[]): string {
  if (items.length <= 2) return items.join(' or ');
  return `${items.slice(0, -1).join(', ')}, or ${items.at(-1)}`;
}

export function quote(text: string, mark = '> '): string {
  return mark + printable(text).replaceAll('\n', `\n${mark}`);
}
