import { ancestors, processes } from '../system/processes.js';
import { classifyPrograms } from './programs.js';

/**
 * An agent can run another client as a tool (`claude -p`). That one fires the same hooks with the same TMUX_PANE,
 * and must neither take the outer agent's mail nor sign it off.
 */
export function isNestedClient(panePid: number): boolean {
  let clients = 0;
  let previous: string | undefined;
  for (const { pid } of ancestors()) {
    const program = classifyPrograms([processes.argv(pid)]);
    const name = program.kind === 'client' ? program.client.name : undefined;
    // A launcher and the process that it starts are one client.
    if (name && name !== previous) clients++;
    previous = name;
    if (pid === panePid) return clients > 1;
  }
  return false;
}
