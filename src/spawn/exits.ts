// tmux keeps a spawned pane when its program ends, until its spawner has been told how.

import type { LiveContext } from '../agents/context.js';
import { partyOrSuccessor } from '../agents/ownership.js';
import { humanOf } from '../agents/party.js';
import { projectOf } from '../agents/projects.js';
import { followUp, postAs } from '../mail/post.js';
import { exclusively } from '../store/locks/lock.js';
import { rosterEntryOf } from '../store/records/roster.js';
import { digest } from '../text/digest.js';
import { paragraphs } from '../text/paragraphs.js';
import { oneLine, quote } from '../text/printable.js';
import type { Pane } from '../tmux/snapshot.js';
import { tagsOf } from '../tmux/tags.js';
import { closePane, endingOf, lastScreen } from '../tmux/windows.js';
import { forgetAgent } from './launches.js';

export const spawnedName = (pane: Pane): string | undefined => tagsOf(pane, 'spawned')[0];

/** Those of this project. */
export function spawnedPanes({ snapshot, store }: LiveContext): Pane[] {
  return [...snapshot.byKey.values()].filter(
    (pane) => spawnedName(pane) !== undefined && (projectOf(pane) ?? store.root) === store.root,
  );
}

/** Undefined when the pane has been closed, or started again, in the meantime. */
export function describeExit({ tmux }: LiveContext, pane: Pane): { ending: string; screen: string } | undefined {
  const screen = lastScreen(tmux, pane.id);
  const ending = endingOf(tmux, pane.id);
  return ending === undefined ? undefined : { ending, screen };
}

/** Held while an agent of this name is spawned or dismissed. */
export const nameClaim = (name: string): string => `spawn-${digest(name)}`;

export const exitClaim = ({ key }: Pane): string => `exit-${key}`;

/** For a pane whose program has ended: mails its spawner, and closes it. */
export function reportExit(context: LiveContext, pane: Pane): Promise<void> {
  return exclusively(context.store, exitClaim(pane), async () => {
    const exit = describeExit(context, pane);
    if (!exit) return;
    const [name, [key = ''], [address = ''], [worktree]] = [
      spawnedName(pane),
      tagsOf(pane, 'spawner'),
      tagsOf(pane, 'spawner-address'),
      tagsOf(pane, 'worktree'),
    ];
    const spawner = partyOrSuccessor(context, { key, address }) ?? humanOf(context.store);
    const text = paragraphs(
      `The program of ${name}, which was spawned, has ended: ${exit.ending}.`,
      exit.screen && `Its last screen:\n${quote(exit.screen)}`,
      worktree && oneLine(`Its worktree is ${worktree}. To clear that: agentmail dismiss ${name}`),
    );
    await postAs(context, pane, spawner, text, {});
    closePane(context.tmux, pane.id);
    // A job that is done is not to be run again by `up`.
    const entry = rosterEntryOf(context.store, pane.key);
    if (entry && !entry.is_client && exit.ending === 'exit code 0') forgetAgent(context, entry.name);
    await followUp(context, [spawner]);
  });
}

export async function reportExits(context: LiveContext): Promise<void> {
  for (const pane of spawnedPanes(context).filter(({ dead }) => dead)) await reportExit(context, pane);
}
