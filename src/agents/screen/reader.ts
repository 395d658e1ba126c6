// Chooses what a pane's screen is read by, and reads it with that.
import type { Client } from '../../clients/client.js';
import { findClient } from '../../clients/index.js';
import type { LineSettings } from '../../system/terminal.js';
import type { Screen } from '../../tmux/screen.js';
import type { PaneProgram } from '../foreground.js';
import type { ProfileFinder } from '../profiles/files.js';
import type { Profile } from '../profiles/profile.js';
import { readLearntScreen, readRenewedScreen } from '../profiles/read.js';
import { showsSpinner } from '../profiles/signs.js';
import { learnableNames } from '../programs.js';
import { readClientScreen, recogniseClient } from './read-client.js';
import type { ScreenState } from './screen-state.js';

/** What a pane's screen is read by: a client's module, a profile, both or neither. */
export interface Reader {
  client?: Client | undefined;
  profile?: Profile | undefined;
  /** The name under which its program could be learnt, if it is unknown or only has a known client's box. */
  learnable?: string | undefined;
}

export function readerOf(
  screen: Screen,
  program: PaneProgram,
  line: LineSettings | undefined,
  profileOf: ProfileFinder,
): Reader {
  if (program.kind === 'client') return { client: program.client, profile: profileOf(program.client.id) };
  // A client reads key by key. Otherwise its title and its box are only what it left behind.
  if (program.kind !== 'other' || !line || line.canonical) return {};
  const names = line.echo ? [] : learnableNames(program.active);
  const profile = names.map(profileOf).find(Boolean);
  // A fork can look like the client that it came from, so its own profile goes first.
  if (profile) return { profile, client: findClient(profile.program) };
  const client = recogniseClient(screen);
  if (client?.screen.title.test(screen.title) || (client && !names[0]))
    return { client, profile: profileOf(client.id) };
  return { client, learnable: names[0] };
}

export function readScreen(
  { client, profile, learnable }: Reader,
  screen: Screen,
  hasEndedTurn?: boolean,
): ScreenState | undefined {
  if (!profile) {
    const state = client && readClientScreen(client, screen, hasEndedTurn);
    // A program with a known client's box need not have its signs of a turn.
    return state === 'empty' && learnable && !hasEndedTurn && showsSpinner(screen) ? 'busy' : state;
  }
  return client
    ? readRenewedScreen(client, profile, screen, hasEndedTurn)
    : readLearntScreen(profile, screen, hasEndedTurn);
}
