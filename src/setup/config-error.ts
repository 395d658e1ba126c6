import { AgentmailError } from '../errors.js';

/** `:line:column`. */
export function positionOf(text: string, offset: number): string {
  const lines = text.slice(0, offset).split('\n');
  return `:${lines.length}:${(lines.at(-1)?.length ?? 0) + 1}`;
}

export function badConfig(path: string, position: string, cause: string): AgentmailError {
  return new AgentmailError(
    'invalid_config',
    `${path}${position}: ${cause}`,
    'Mend the file, then run `agentmail setup` again.',
  );
}

const DEEPEST = 500;

/** The parsers recurse. Brackets in double-quoted strings do not count. */
export function refuseDeepNesting(path: string, text: string): void {
  let depth = 0;
  for (const { 0: token, index } of text.matchAll(/"[^"\\\n]*(?:\\.[^"\\\n]*)*"?|[[\]{}]/g)) {
    if ('[{'.includes(token) && ++depth > DEEPEST)
      throw badConfig(path, positionOf(text, index), `nested more than ${DEEPEST} levels deep`);
    if (']}'.includes(token)) depth--;
  }
}
