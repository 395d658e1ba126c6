import { linkSync, readlinkSync, symlinkSync } from 'node:fs';
import { codeOf } from '../../errors.js';
import { memoise } from '../../system/caches.js';
import { bestEffort, ifPresent, removeFile, statIfPresent } from '../../system/files.js';
import { isHolderAlive, keepLease, ownToken } from '../../system/holders.js';
import { judgeClaim } from '../fs/entries.js';
import { fileIn, isOwnFolder, namesIn, openFolder, pathIn, type StoreFile } from '../fs/file.js';
import { isToken, type Store } from '../layout.js';

/**
 * A claim is held for as long as its process lives: never taken from a paused holder, free at once after a crash.
 * It is a symlink `<name>.<n>` to the holder's token. A dead holder's link is not replaced, which two processes
 * could both do; the successor creates link n + 1, which only one can. The holder keeps an empty file under its token,
 * because test runners and `cp -L` stumble over a link that leads nowhere.
 */
export interface Claim {
  path: string;
  release(): void;
}

const linkPath = (store: Store, name: string, generation: number): string =>
  `${pathIn(store, 'claims')}/${name}.${generation}`;

/** Stands for a foreign link. It holds nothing, and stays where it is. */
const NOBODY = '';

function holders(store: Store, name: string): string[] {
  const tokens: string[] = [];
  for (;;) {
    const path = linkPath(store, name, tokens.length);
    const stat = statIfPresent(path);
    const token =
      stat &&
      isOwnFolder(store, 'claims') &&
      ifPresent(() => (judgeClaim(store, path, stat) ? NOBODY : readlinkSync(path)));
    if (typeof token !== 'string') return tokens;
    tokens.push(token);
  }
}

const livingAmong = (tokens: string[], store: Store, name: string): string | undefined =>
  tokens.find((token, generation) => isToken(token) && isHolderAlive(token, linkPath(store, name, generation)));

/** By store: the links that this process has, which all lead to its one file. */
const ownLinks = memoise((_: string) => new Set<string>());

/** The token of the living process that holds the claim. */
export function claimHolder(store: Store, name: string): string | undefined {
  return livingAmong(holders(store, name), store, name);
}

/** Undefined when a living process has it. With `beside`, a claim that this process holds, it is quicker to make. */
export function tryClaim(store: Store, name: string, beside?: Claim): Claim | undefined {
  if (!beside) ownFile(store).overwrite('');
  const { path, dead } = makeLink(store, name, beside) ?? {};
  if (!path || !dead) return void dropOwnFile(store);
  ownLinks(store.root).add(path);
  const endLease = keepLease(path);
  return {
    path,
    release() {
      endLease();
      removeLinks(store, name, [...dead, ownToken()]);
    },
  };
}

function makeLink(store: Store, name: string, beside: Claim | undefined): { path: string; dead: string[] } | undefined {
  // Most claims are free, and looking first would cost more than trying.
  for (let dead: string[] = []; ; dead = holders(store, name)) {
    if (livingAmong(dead, store, name)) return undefined;
    const path = linkPath(store, name, dead.length);
    try {
      // Other systems would link to what the symlink points at.
      if (beside && process.platform === 'linux') linkSync(beside.path, path);
      else symlinkSync(ownToken(), path);
    } catch (error) {
      if (codeOf(error) !== 'EEXIST') throw error;
      // It throws if a link has taken the folder's place, where no holder would ever be found.
      openFolder(store, 'claims');
      continue;
    }
    const now = dead.length === 0 ? [] : holders(store, name);
    if (dead.every((holder, generation) => holder === now[generation])) return { path, dead };
    // The older links were cleared in the meantime, so someone else may hold link 0.
    removeFile(path);
  }
}

/** Oldest first, which is what lets the check in makeLink notice a release. */
function removeLinks(store: Store, name: string, tokens: string[]): void {
  const newest = linkPath(store, name, tokens.length - 1);
  // After a deletion of the store, these names may be another process's.
  const isStillOurs = isOwnFolder(store, 'claims') && bestEffort(() => readlinkSync(newest)) === ownToken();
  for (const [generation, token] of isStillOurs ? tokens.entries() : [])
    if (token !== NOBODY) bestEffort(() => removeFile(linkPath(store, name, generation)));
  ownLinks(store.root).delete(newest);
  dropOwnFile(store);
}

const ownFile = (store: Store): StoreFile => fileIn(store, 'claims', ownToken());

function dropOwnFile(store: Store): void {
  if (ownLinks(store.root).size === 0) bestEffort(() => ownFile(store).remove());
}

/** It also works once the store has been moved. */
export function releaseOwnClaim(store: Store, name: string): void {
  removeLinks(store, name, holders(store, name));
}

/** Takes it from whoever holds it. Only for a claim that was copied here from another store. */
export function dropClaim(store: Store, name: string): void {
  for (const generation of holders(store, name).keys()) removeFile(linkPath(store, name, generation));
}

/** True when its last holder died with it. */
export function isAbandoned(store: Store, name: string): boolean {
  const tokens = holders(store, name);
  return tokens.some(isToken) && !livingAmong(tokens, store, name);
}

export function clearDeadClaims(store: Store, except: string): void {
  const names = namesIn(store, 'claims');
  for (const name of names.filter((link) => link.endsWith('.0')).map((link) => link.slice(0, -2)))
    if (name !== except && isAbandoned(store, name)) tryClaim(store, name)?.release();

  for (const file of names.filter(isToken).map((token) => fileIn(store, 'claims', token)))
    if (!isStillNeeded(file)) file.remove();
}

function isStillNeeded({ store, name, path }: StoreFile): boolean {
  const leadsToIt = (link: string): boolean =>
    bestEffort(() => readlinkSync(`${pathIn(store, 'claims')}/${link}`)) === name;
  return isHolderAlive(name, path) || namesIn(store, 'claims').some(leadsToIt);
}
