import { oneLine } from './printable.js';
export const paragraphs = (...parts: (string | false | null | undefined)[]): string =>
  parts.filter(Boolean).join('\n\n');

export function listOf(heading: string, items: string[]): string | false {
  return items.length > 0 && [heading, ...items.map((item) => `- ${oneLine(item)}`)].join('\n');
}
