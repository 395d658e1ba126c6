// The quick look before a tool. Most calls end here, without loading the guard.

import type { Context } from '../agents/context.js';
import { withSnapshot } from '../agents/locate.js';
import type { ClientHooks, HookPayload } from '../clients/client.js';
import { readRegister } from '../reservations/register.js';
import { mainCheckoutOf } from '../store/workspace.js';
import { bestEffort } from '../system/files.js';
import { openWorkspace } from '../upgrade/open.js';
import type { EditCall } from './guard-edit.js';
import { markUnreserved } from './idle.js';

/** An edit is guarded whoever makes it: a subagent, a stranger, or a client outside tmux. */
export async function checkReservations(
  base: Context,
  hooks: ClientHooks,
  payload: HookPayload,
  call: EditCall,
): Promise<void> {
  const projects = projectsOf(base, hooks, call.folder);
  const warnings = new Set<string>();
  for (const { context: project, folder } of projects) {
    const { number, held } = readRegister(project.store);
    if (held.length > 0 && payload.edits.length === 0) continue;
    const context = held.length > 0 ? withSnapshot({ ...project, worksOutside: true }) : undefined;
    if (context && held.some(({ holder }) => holder.key !== context.caller?.key)) {
      const { guardEdit } = await import('./guard-edit.js');
      const { isDenied, warning } = await guardEdit(context, hooks, payload, { ...call, folder });
      if (isDenied) return;
      if (warning) warnings.add(`agentmail: ${warning}`);
    } else if (projects.length === 1) {
      // The mark spares the next edits this hook, and watches one store only.
      markUnreserved(project, number);
    }
  }
  if (warnings.size > 0) call.answer(hooks.addContext([...warnings].join('\n'), payload.name));
}

/** An agent that has gone into a submodule, or out of its project, is still bound by the one where it started. */
function projectsOf(context: Context, hooks: ClientHooks, folder: string): { context: Context; folder: string }[] {
  const here = { context, folder };
  const start = hooks.startFolderVariable && context.env[hooks.startFolderVariable];
  if (!start || start === folder) return [here];
  const workspace = bestEffort(() => openWorkspace(start, context));
  if (!workspace?.root) return [here];
  // With AGENTMAIL_DIR, two repositories have one store.
  const isSameRepository = mainCheckoutOf(workspace) === mainCheckoutOf(context);
  if (isSameRepository && workspace.store.root === context.store.root) return [here];
  return [{ context: { ...context, ...workspace }, folder: start }, ...(context.root ? [here] : [])];
}
