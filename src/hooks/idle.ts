// A hook's shell knows only tmux's variables, so a link beside tmux's socket leads it to the pane's mark in the store.
import { mkdirSync, rmSync, symlinkSync } from 'node:fs';
import { basename, dirname } from 'node:path';
import type { CallerContext } from '../agents/context.js';
import { locateCaller } from '../agents/locate.js';
import { statusReader } from '../agents/status.js';
import { IDLE_LINKS } from '../clients/common.js';
import { heldMail } from '../mail/handover.js';
import { hasUnread } from '../mail/inbox.js';
import { clearIdleMark, setIdleMark } from '../store/idle-marks.js';
import { bestEffort, listFolder, PRIVATE_FOLDER, removeFile } from '../system/files.js';
import { isAtWork } from './handlers.js';

/** True when an after-tool event has nothing to deliver and nothing to record. */
export function isIdle(context: CallerContext): boolean {
  const { caller } = context;
  // In this order, since mail goes from unread to held.
  return (
    isAtWork(context, statusReader(context)(caller)) &&
    !hasUnread(context, caller) &&
    heldMail(context, caller).length === 0
  );
}

/** Lets the next events skip agentmail. False when something has come in the meantime. */
export function markIdle(context: CallerContext): boolean {
  const { tmux, store, caller, env } = context;
  if (!env.TMUX || !env.TMUX_PANE || tmux.isFound) return true;
  const folder = env.TMUX + IDLE_LINKS;
  const link = `${folder}/${env.TMUX_PANE}${context.as ?? ''}`;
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
  bestEffort(() => {
    if (mkdirSync(folder, { recursive: true, mode: PRIVATE_FOLDER })) removeEarlierFolders(tmux.socket, tmux.serverPid);
    symlinkSync(mark, link);
  });
  return true;
}

/** Those of the servers that had this socket before. */
function removeEarlierFolders(socket: string, serverPid: number): void {
  const prefix = `${basename(socket)},`;
  for (const name of listFolder(dirname(socket))) {
    const isEarlier =
      name.startsWith(prefix) && name.endsWith(IDLE_LINKS) && !name.startsWith(`${prefix}${serverPid},`);
    if (isEarlier) rmSync(`${dirname(socket)}/${name}`, { recursive: true, force: true });
  }
}
