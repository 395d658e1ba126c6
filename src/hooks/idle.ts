// A hook's shell knows only tmux's variables, so a link beside tmux's socket leads it to the pane's mark in the store.

import { existsSync, mkdirSync, readlinkSync, rmSync, symlinkSync } from 'node:fs';
import { basename, dirname } from 'node:path';
import type { CallerContext, Context } from '../agents/context.js';
import { locateCaller } from '../agents/locate.js';
import { hasLostBriefing } from '../agents/state.js';
import { isAtWork, statusReader } from '../agents/status.js';
import { IDLE_LINKS, UNRESERVED } from '../clients/common.js';
import { heldMail } from '../mail/handover.js';
import { hasUnread } from '../mail/inbox.js';
import { storeExists } from '../store/layout.js';
import { clearIdleMark, setIdleMark } from '../store/records/idle-marks.js';
import { generationFile, writeGeneration } from '../store/records/reservations.js';
import { bestEffort, listFolder, PRIVATE_FOLDER, removeFile } from '../system/files.js';

/** True when an after-tool event has nothing to deliver and nothing to record. */
export function isIdle(context: CallerContext): boolean {
  const { caller } = context;
  const current = statusReader(context)(caller);
  // In this order, since mail goes from unread to held.
  return (
    isAtWork(context, current) &&
    !hasLostBriefing(current?.record) &&
    !hasUnread(context, caller) &&
    heldMail(context, caller).length === 0
  );
}

/** Lets the next events skip agentmail. False when something has come in the meantime. */
export function markIdle(context: CallerContext): boolean {
  const { store, caller } = context;
  const link = linkPath(context);
  if (!link) return true;
  const mark = bestEffort(() => {
    removeFile(link);
    return setIdleMark(store, caller.key);
  });
  if (!mark) return true;
  // A sender that finished before the mark was there has removed none, and may have tagged the pane since the snapshot.
  if (!isIdle(locateCaller(context))) {
    clearIdleMark(store, caller.key);
    return false;
  }
  makeLink(context, link, mark);
  return true;
}

/** Lets edits skip agentmail until the reservations next change, which removes the file that the link leads to. */
export function markUnreserved(context: Context, generation: number): void {
  const { store } = context;
  const link = linkPath(context, UNRESERVED);
  if (!link || !storeExists(store) || (generation === 0 && !writeGeneration(store, 0, {}))) return;
  makeLink(context, link, generationFile(store, generation || 1).path);
}

/** The pane may have moved on to another repository. */
export function forgetOtherProject(context: Context): void {
  const link = linkPath(context, UNRESERVED);
  if (link && existsSync(link))
    bestEffort(() => readlinkSync(link).startsWith(`${context.store.root}/`) || removeFile(link));
}

function linkPath({ tmux, env, as = '' }: Context, ending = ''): string | undefined {
  return env.TMUX && env.TMUX_PANE && tmux && !tmux.isFound
    ? `${env.TMUX}${IDLE_LINKS}/${env.TMUX_PANE}${as}${ending}`
    : undefined;
}

function makeLink({ tmux }: Context, link: string, target: string): void {
  bestEffort(() => {
    if (mkdirSync(dirname(link), { recursive: true, mode: PRIVATE_FOLDER }) && tmux)
      idleLinkFolders(tmux.socket)
        .filter((folder) => !folder.startsWith(`${tmux.socket},${tmux.serverPid},`))
        .forEach(removeIdleLinks);
    removeFile(link);
    symlinkSync(target, link);
  });
}

/** Of every session of every server that has had this socket. */
export function idleLinkFolders(socket: string): string[] {
  const names = listFolder(dirname(socket)).filter(
    (name) => name.startsWith(`${basename(socket)},`) && name.endsWith(IDLE_LINKS),
  );
  return names.map((name) => `${dirname(socket)}/${name}`);
}

export const removeIdleLinks = (folder: string): void => rmSync(folder, { recursive: true, force: true });
