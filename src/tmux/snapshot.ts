import { steadyTime } from '../system/clock.js';
import { runAhead } from '../system/run-program.js';
import { SECOND } from '../system/time.js';
import { type AddressParts, formatAddress } from './address.js';
import { PROBE, readName, readOutput } from './escapes.js';
import { argumentsFor, newSeparator, runTmux, type Tmux, type TmuxCommand } from './run.js';

/** The pane option that holds a pane's tags: `kind=value` words, percent-encoded. */
export const TAGS_OPTION = '@agentmail';

/** One listing of a pane. Grouped sessions and linked windows list the same pane several times. */
export interface Pane extends AddressParts {
  /** tmux's id, such as `%7`. Reused after a restart. */
  id: string;
  /** The identity: the server's run and the id. Never reused. */
  key: string;
  address: string;
  /** Its names as tmux prints them, where that is not as they were given. */
  printed?: AddressParts | undefined;
  sessionId: string;
  windowId: string;
  pid: number;
  /** Its program has exited, and `remain-on-exit` keeps it. */
  dead: boolean;
  tags: string;
  /** Every listing of this pane, this one included. */
  listings: Pane[];
  /** Fetched on first need, being too long to list for every pane. */
  olderPanes?: string[];
}

export interface Snapshot {
  /** This run of the server: `<pid>-<start time>`. */
  server: string;
  /** Every listing, in tmux's order. */
  panes: Pane[];
  /** The first listing of each pane. */
  byKey: Map<string, Pane>;
  byAddress: Map<string, Pane[]>;
  /** A pane with a higher number was created after this snapshot. */
  highestNumber: number;
  /** What has been found out about other servers since. */
  endedServers: Map<string, boolean>;
}

// Nothing here makes tmux read /proc for each pane, as the current command or path would.
const FIELDS = ['pane_id', 'session_id', 'window_id', 'pane_index', 'pane_pid', 'pane_dead', TAGS_OPTION];
const NAMES = ['session_name', 'window_name'];

/** All panes in one call. Targets are resolved against this, because tmux's own matching guesses. */
export function takeSnapshot(tmux: Tmux): Snapshot {
  const separator = newSeparator();
  return parseSnapshot(runTmux(tmux, snapshotCommands(separator)), separator);
}

/** The same, started now for use a moment later. Undefined means that takeSnapshot must do it, and explain a failure. */
export async function prefetchSnapshot(tmux: Tmux): Promise<Snapshot | undefined> {
  const separator = newSeparator();
  const output = await runAhead('tmux', argumentsFor(tmux, snapshotCommands(separator)), tmux.env, 2000);
  return output === undefined ? undefined : parseSnapshot(output, separator);
}

export function snapshotCommands(separator: string): TmuxCommand[] {
  return [
    ['display-message', '-p', [PROBE, '#{pid}-#{start_time}', '#{version}', ''].join(separator)],
    ['list-panes', '-a', '-F', [...FIELDS, ...NAMES].map((field) => `#{${field}}${separator}`).join('')],
  ];
}

export function parseSnapshot(output: string, separator: string): Snapshot {
  const [[probe = '', server = '', version = ''] = [], ...rows] = output
    .split(`${separator}\n`)
    .slice(0, -1)
    .map((row) => row.split(separator));
  return snapshotOf(server, rows, (printed) => readName(readOutput(probe + printed), version));
}

/** Each row has the values of FIELDS, then NAMES. */
export function snapshotOf(server: string, rows: string[][], read = (printed: string): string => printed): Snapshot {
  const snapshot: Snapshot = {
    server,
    panes: [],
    byKey: new Map(),
    byAddress: new Map(),
    highestNumber: 0,
    endedServers: new Map(),
  };
  for (const row of rows) {
    const [id = '', sessionId = '', windowId = '', index = '', pid, dead, tags = '', ...names] = row;
    const printed = { session: names[0] ?? '', window: names[1] ?? '', index };
    const [session, window] = [read(printed.session), read(printed.window)];
    const key = server + id;
    const listings = snapshot.byKey.get(key)?.listings ?? [];
    if (listings.some((listing) => listing.sessionId === sessionId)) continue;
    const address = formatAddress({ session, window, index });
    const pane: Pane = {
      id,
      key,
      address,
      printed: session === printed.session && window === printed.window ? undefined : printed,
      session,
      sessionId,
      window,
      windowId,
      index,
      pid: Number(pid),
      dead: dead === '1',
      tags,
      listings,
    };
    if (listings.push(pane) === 1) snapshot.byKey.set(key, pane);
    snapshot.panes.push(pane);
    snapshot.byAddress.set(address, [...panesAt(snapshot, address), pane]);
    snapshot.highestNumber = Math.max(snapshot.highestNumber, paneNumber(id));
  }
  return snapshot;
}

export function pidOfServer(server: string): number {
  return Number.parseInt(server, 10);
}

export function splitKey(key: string): { server: string; id: string } {
  const at = key.indexOf('%');
  return { server: key.slice(0, at), id: key.slice(at) };
}

/** Ids only grow within a server's run, so they order panes by creation. */
export function paneNumber(id: string): number {
  return Number(id.slice(1));
}

/** The distinct panes that have this exact address. Several do when windows share a name. */
export function panesAt(snapshot: Snapshot, address: string): Pane[] {
  return snapshot.byAddress.get(address) ?? [];
}

/** Each pane's foreground program, by pane id. */
export function listPrograms(tmux: Tmux): Map<string, string> {
  const output = runTmux(tmux, [['list-panes', '-a', '-F', '#{pane_id} #{pane_current_command}']]);
  return new Map([...output.matchAll(/^(%\d+) (.*)$/gm)].map(([, id = '', program = '']) => [id, program]));
}

/** Where each pane's foreground program works, by pane id. */
export function listFolders(tmux: Tmux): Map<string, string> {
  const separator = newSeparator();
  const rows = runTmux(tmux, [['list-panes', '-a', '-F', `${PROBE}#{pane_id} #{pane_current_path}${separator}`]]).split(
    `${separator}\n`,
  );
  return new Map(
    rows
      .flatMap((row) => [...readOutput(row).matchAll(/^(%\d+) (.+)$/gs)])
      .map(([, id = '', folder = '']) => [id, folder]),
  );
}

/** In steady time. */
export const startOfServer = (server: string): number => steadyTime(Number(server.split('-')[1]) * SECOND);
