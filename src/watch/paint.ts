import { clip, widthOf } from '../text/columns.js';
import { oneLine } from '../text/printable.js';

export interface Canvas {
  columns: number;
  rows: number;
  colour: boolean;
}

const STYLES = { plain: '', bold: '1', dim: '2', red: '31', green: '32', yellow: '33', cyan: '36' };
export type Style = keyof typeof STYLES;
export type Line = [text: string, style: Style][];

/** A tab has no fixed width. */
export const flat = (text: string): string => oneLine(text).replaceAll('\t', ' ');

export function paint(line: Line, { columns, colour }: Canvas): string {
  let room = columns;
  return line
    .map(([text, style]) => {
      const shown = clip(text, room);
      room = shown === text ? room - widthOf(text) : 0;
      return colour && shown && STYLES[style] ? `\x1b[${STYLES[style]}m${shown}\x1b[0m` : shown;
    })
    .join('');
}

/** Exactly `rows` lines, with the footer on the last. */
export function frame(body: Line[], footer: Line, canvas: Canvas): string[] {
  const lines = Array.from({ length: canvas.rows - 1 }, (_, at) => body[at] ?? []);
  return [...lines, footer].map((line) => paint(line, canvas));
}
