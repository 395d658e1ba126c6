import { linkSync, readlinkSync, symlinkSync } from 'node:fs';
import { codeOf } from '../../errors.js';
import { bestEffort, ifPresent, removeFile } from '../../system/files.js';
import { isHolderAlive, keepLease, ownToken } from '../../system/holders.js';
import { namesIn, pathIn } from '../fs/file.js';
import type { Store } from '../layout.js';

/**
 * A claim is held for as long as its process lives: never taken from a paused holder, free at once after a crash.
 * It is a symlink `<name>.<n>` to the holder's token. A dead holder's link is not replaced, which two processes
 * could both do; the successor creates link n + 1, which only one can.
 */
export interface Claim {
  path: string;
  release(): void;
}

const linkPath = (store: Store, name: string, generation: number): string =>
  `${pathIn(store, 'claims')}/${name}.${generation}`;

function holders(store: Store, name: string): string[] {
  const tokens: string[] = [];
  for (;;) {
    const token = ifPresent(() => readlinkSync(linkPath(store, name, tokens.length)));
    if (token === undefined) return tokens;
    tokens.push(token);
  }
}

const livingAmong = (tokens: string[], store: Store, name: string): string | undefined =>
  tokens.find((token, generation) => isHolderAlive(token, linkPath(store, name, generation)));

/** The token of the living process that holds the claim. */
export function claimHolder(store: Store, name: string): string | undefined {
  return livingAmong(holders(store, name), store, name);
}

/** Undefined when a living process has it. With `beside`, a claim that this process holds, it is quicker to make. */
export function tryClaim(store: Store, name: string, beside?: Claim): Claim | undefined {
  const token = ownToken();
  // Most claims are free, and looking first would cost more than trying.
  for (let dead: string[] = []; ; dead = holders(store, name)) {
    if (livingAmong(dead, store, name)) return undefined;
    const path = linkPath(store, name, dead.length);
    try {
      // Other systems would link to what the symlink points at.
      if (beside && process.platform === 'linux') linkSync(beside.path, path);
      else symlinkSync(token, path);
    } catch (error) {
      if (codeOf(error) === 'EEXIST') continue;
      throw error;
    }
    const now = dead.length === 0 ? [] : holders(store, name);
    if (dead.every((holder, generation) => holder === now[generation])) {
      const endLease = keepLease(path);
      return {
        path,
        release() {
          endLease();
          removeLinks(store, name, dead.length);
        },
      };
    }
    // The older links were cleared in the meantime, so someone else may hold link 0.
    removeFile(path);
  }
}

/** Oldest first, which is what lets the check in tryClaim notice a release. */
function removeLinks(store: Store, name: string, newest: number): void {
  for (let generation = 0; generation <= newest; generation++) {
    bestEffort(() => removeFile(linkPath(store, name, generation)));
  }
}

/** True when its last holder died with it. */
export function isAbandoned(store: Store, name: string): boolean {
  const tokens = holders(store, name);
  return tokens.length > 0 && !livingAmong(tokens, store, name);
}

export function clearDeadClaims(store: Store, except: string): void {
  for (const link of namesIn(store, 'claims').filter((entry) => entry.endsWith('.0'))) {
    const name = link.slice(0, -2);
    if (name !== except && !claimHolder(store, name)) tryClaim(store, name)?.release();
  }
}
