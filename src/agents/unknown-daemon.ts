// A client that agentmail has no module for may run all its sessions in one daemon, as Codex does.

import type { DaemonProblem } from '../clients/client.js';
import { ancestors, processes } from '../system/processes.js';
import { oneLine } from '../text/printable.js';
import type { Snapshot } from '../tmux/snapshot.js';
import { programIn } from './foreground.js';
import { clientOf, isShell, learnableName } from './programs.js';

const SERVING_ARGUMENT = /^(--?)?(?!(no|without|disable)-)(\w+-)*(daemon|serve|server)$/;

/** Set if this process has its TMUX_PANE from a program's daemon, and another pane runs that program too. */
export function unknownDaemonAbove(snapshot: Snapshot, paneId: string): DaemonProblem | undefined {
  for (const { pid, name, terminal } of ancestors()) {
    if (name.startsWith('tmux')) break;
    const program = terminal ? undefined : daemonName(processes.argv(pid));
    // One that gives each session its own pane's variables does no harm.
    if (!program || processes.variables(pid).TMUX_PANE !== paneId) continue;
    const other = [...snapshot.byKey.values()].find(
      (pane) => pane.id !== paneId && programIn(pane.pid).active.some(({ argv }) => learnableName(argv) === program),
    );
    if (other)
      return {
        cause: oneLine(`${program}'s daemon has the TMUX_PANE ${paneId}, and may be working for ${other.address}`),
        fix: `Tell your user to start each ${program} so that it does not use its daemon; see "Clients with a daemon" in agentmail's manual.`,
      };
  }
  return undefined;
}

function daemonName(argv: string[]): string | undefined {
  const isServing = argv.slice(1).some((argument) => SERVING_ARGUMENT.test(argument));
  return isServing && !isShell(argv) && !clientOf(argv) ? learnableName(argv) : undefined;
}
