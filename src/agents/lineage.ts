// The processes above this one, as far as they say who started it.
import type { Client } from '../clients/client.js';
import { ancestors, descriptorTarget, processes } from '../system/processes.js';
import { type Program, withArgv } from '../system/terminal.js';
import { clientOf } from './programs.js';

export interface Ancestor extends Program {
  client: Client | undefined;
}

/** From `pid`'s parent upwards, ending at the pane's own process or below tmux. */
export function lineageOf(pid: number, panePid?: number): Ancestor[] {
  const lineage: Ancestor[] = [];
  for (const info of pid === panePid ? [] : ancestors(pid)) {
    if (info.name.startsWith('tmux')) break;
    lineage.push(asAncestor(withArgv(info)));
    if (info.pid === panePid) break;
  }
  return lineage;
}

const asAncestor = (program: Program): Ancestor => ({ ...program, client: clientOf(program.argv) });

/** The nearest client's processes, innermost first: a launcher and what it starts are one client. */
export function nearestClient(lineage: Ancestor[]): Ancestor[] {
  const found: Ancestor[] = [];
  for (const parent of lineage) {
    const child = found.at(-1);
    if (child && !isLauncherOf(parent, child)) break;
    if (parent.client) found.push(parent);
  }
  return found;
}

function isLauncherOf(parent: Ancestor, child: Ancestor): boolean {
  if (parent.client !== child.client || parent.group !== child.group) return false;
  return descriptorTarget(parent.pid, 0) === descriptorTarget(child.pid, 0) || parent.argv.join() === child.argv.join();
}

/** Where the nearest client's session is shown by another of its processes: that one, and those above it. */
export function terminalLineage(lineage: Ancestor[], env: NodeJS.ProcessEnv, panePid?: number): Ancestor[] | undefined {
  const [nearest] = nearestClient(lineage);
  const pid = nearest?.client?.terminalProcess?.(nearest.pid, env);
  const info = pid === undefined ? undefined : processes.info(pid);
  const shown = info && asAncestor(withArgv(info));
  return shown && shown.client === nearest?.client ? [shown, ...lineageOf(shown.pid, panePid)] : undefined;
}
