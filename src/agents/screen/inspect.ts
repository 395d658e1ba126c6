import { foregroundOf, isWaitingForInput, type LineSettings, lineSettings } from '../../system/terminal.js';
import type { Screen } from '../../tmux/screen.js';
import type { Pane } from '../../tmux/snapshot.js';
import { classifyPrograms, isInteractiveShell, isShell } from '../programs.js';
import { readClientScreen, recogniseClient } from './read-client.js';
import { readOtherScreen } from './read-other.js';
import type { ScreenState } from './screen-state.js';

/** What the mailman makes of a pane. */
export type PaneView =
  | { kind: 'blocked'; reason: string }
  | { kind: 'shell' }
  | { kind: 'client'; name: string; state: ScreenState }
  | { kind: 'other'; state: ScreenState };

const blocked = (reason: string): PaneView => ({ kind: 'blocked', reason });

export function inspectPane(pane: Pane, screen: Screen | undefined): PaneView {
  if (!screen || pane.dead) return blocked('its program has exited');
  if (screen.inMode) return blocked('the pane is in copy mode');
  if (screen.inputOff) return blocked("the pane's input is turned off");
  const { active, behind } = foregroundOf(pane.pid);
  if (!active[0] || active[0].stopped) return blocked('its program is stopped or cannot be identified');

  const program = classifyPrograms(active.map(({ argv }) => argv));
  if (program.kind === 'shell') return program;
  if (program.kind === 'unsafe') return blocked(`${program.description} is open`);

  let settings: LineSettings | undefined;
  const askSettings = (): LineSettings | undefined => {
    settings ??= lineSettings(screen.tty);
    return settings;
  };
  // Keys that a command such as `sleep` never reads would go to the shell behind it when it ends.
  const keysWouldReachShell =
    behind.some(({ argv }) => isInteractiveShell(argv)) &&
    !active.some(({ pid, argv }) => isWaitingForInput(pid, screen.tty, isShell(argv))) &&
    askSettings()?.canonical !== false;
  if (keysWouldReachShell) return blocked(`the shell is running ${active[0].name}, which is not reading input`);

  const client = program.kind === 'client' ? program.client : recogniseClient(screen);
  if (client) return { kind: 'client', name: client.name, state: readClientScreen(client, screen) };
  return { kind: 'other', state: readOtherScreen(screen, askSettings) };
}
