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
