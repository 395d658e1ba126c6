// The agents that a run needs: finding them, and starting those that a phase says how to start.

import { isShellWithoutAgent } from '../agents/absence.js';
import type { Context } from '../agents/context.js';
import { programIn } from '../agents/foreground.js';
import { locateCaller } from '../agents/locate.js';
import { partyOrSuccessor } from '../agents/ownership.js';
import { isPane, type Party } from '../agents/party.js';
import { addressScopeOf, matchParties } from '../agents/resolve.js';
import { enrol } from '../agents/stores.js';
import { AgentmailError, explain } from '../errors.js';
import { findRecipient } from '../mail/send.js';
import { shellCommand } from '../spawn/command.js';
import { spawnedName } from '../spawn/exits.js';
import type { SpawnRequest } from '../spawn/request.js';
import { spawnAgent } from '../spawn/spawn.js';
import type { Task } from '../tasks/task.js';
import { awaitsReport, pendingReviewers } from '../tasks/task-state.js';
import { oneLine } from '../text/printable.js';
import { isPaneId, parseAddress } from '../tmux/address.js';
import { closePane } from '../tmux/windows.js';
import { fill, type Values, variablesOf } from './parameters.js';
import type { Run } from './run.js';
import type { Phase, Workflow } from './schema.js';

export function inPhase(phase: Phase, agent: string, error: unknown): AgentmailError {
  const { code, message, hint } = explain(error);
  return new AgentmailError(code, `${message} (${oneLine(agent)}, in phase ${oneLine(phase.name)})`, hint);
}

/** A bare name never means another repository's agent. A full address does. */
function ownMatches(base: Context, name: string): Party[] {
  const scope = addressScopeOf(locateCaller(base));
  const isExact = isPaneId(name) || parseAddress(name) !== undefined;
  return matchParties(scope, name).filter(
    (party) => isExact || !isPane(party) || (!party.dead && !scope.isForeign(party)),
  );
}

export function requireOwn(base: Context, name: string, { allowSelf = false } = {}): void {
  const context = locateCaller(base);
  const party = findRecipient(context, name, { allowSelf });
  if (party.key === context.caller.key || ownMatches(base, name).length > 0) return;
  throw new AgentmailError(
    'recipient_not_found',
    'recipient not found',
    `${oneLine(party.address)} belongs to another repository. To use it all the same, give its full address.`,
  );
}

/** A mistyped address should stop the run before its first phase, not in its last. */
export function checkAgents(base: Context, { phases }: Workflow, values: Values): void {
  const context = locateCaller(base);
  enrol(context, context.caller);
  const known = new Set<string>();
  for (const phase of phases) {
    const workers = phase.to.map((to) => fill(to, values));
    if (phase.spawn) for (const name of workers) known.add(name).add(`review ${name}`);
    for (const name of [...workers, ...phase.reviewers.map((to) => fill(to, values))]) {
      const allowSelf = !workers.includes(name);
      if (known.has(allowSelf ? `review ${name}` : name)) continue;
      known.add(allowSelf ? `review ${name}` : name);
      try {
        requireOwn(base, name, { allowSelf });
      } catch (error) {
        throw inPhase(phase, name, error);
      }
    }
  }
}

/** The latest phase so far that says how to start this agent. */
export function spawningPhase({ workflow, phase, values }: Run, name: string): Phase | undefined {
  return workflow.phases
    .slice(0, phase + 1)
    .findLast(({ spawn, to }) => spawn && to.some((each) => fill(each, values) === name));
}

/** Starts the agent if it is missing and a phase says how. After a resume, the shell of a restored layout counts as missing. */
export async function ensureAgent(
  context: Context,
  run: Run,
  name: string,
  options: Pick<SpawnRequest, 'onProgress' | 'signal'>,
): Promise<void> {
  const phase = spawningPhase(run, name);
  if (!phase?.spawn) return;
  const [found] = ownMatches(context, name);
  const wasResumed = run.events.some(({ type }) => type === 'resumed');
  const isRestored = found && isPane(found) && wasResumed && spawnedName(found) === name && isShellWithoutAgent(found);
  if (isRestored && programIn(found.pid).kind === 'shell') closePane(locateCaller(context).tmux, found.id);
  else if (found) return;
  const { worktree, prepare } = phase;
  await spawnAgent(context, {
    name,
    command: shellCommand(phase.spawn),
    folder: run.folder,
    worktree,
    from: run.target,
    prepare,
    variables: variablesOf(run.values),
    ...options,
  });
}

/** After a restart of tmux, a task may wait for somebody who is no longer there, and whom no phase starts. */
export function requirePresent(base: Context, task: Task, names: string[]): void {
  const context = locateCaller(base);
  for (const [at, who] of [task.assignee, ...task.reviewers].entries()) {
    const isNeeded = at > 0 ? pendingReviewers(task).includes(who) || awaitsReport(task) : awaitsReport(task);
    if (!isNeeded || partyOrSuccessor(context, who)) continue;
    const name = names[at] ?? who.address;
    throw new AgentmailError(
      'recipient_not_found',
      oneLine(`the ${at > 0 ? 'reviewer' : 'assignee'} of task ${task.id}, ${name}, is no longer there`),
      oneLine(`Start an agent of that name, as with \`agentmail spawn ${name} -- COMMAND\`, then resume the run.`),
    );
  }
}
