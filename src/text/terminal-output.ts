import { stripVTControlCharacters } from 'node:util';

/** As a terminal would have left it: no colours, and only the last state of a line that was redrawn. */
export function readableOutput(output: string): string {
  const lines = stripVTControlCharacters(output).split(/\r*\n/);
  return lines
    .map((line) => line.replace(/\r+$/, '').split('\r').at(-1))
    .join('\n')
    .trimEnd();
}
