import { AgentmailError } from '../errors.js';
import { PROBE, readOutput } from './escapes.js';
import { runTmux, type Tmux, tryTmux } from './run.js';

export interface NewWindow {
  sessionId: string;
  name: string;
  folder: string;
  variables: Record<string, string>;
  command: string[];
}

/** tmux expands `#{…}` and `#(…)` in a window's name and folder. */
const literal = (text: string): string => text.replaceAll('#', '##');

/** Opens it in the background, and returns its pane's id. */
export function openWindow(tmux: Tmux, { sessionId, name, folder, variables, command }: NewWindow): string {
  const settings = Object.entries(variables).flatMap(([key, value]) => ['-e', `${key}=${value}`]);
  const where = ['-t', `${sessionId}:`, '-n', literal(name), '-c', literal(folder)];
  // tmux would hand a command of one word to a shell to split, and takes `##[` in a folder for a style.
  const words = ['/bin/sh', '-c', 'cd "$0" && exec "$@"', folder, ...command];
  const { output, failure } = tryTmux(tmux, [
    ['new-window', '-d', '-P', '-F', '#{pane_id}', ...where, ...settings, '--', ...words],
  ]);
  if (failure === undefined) return output.trim();
  const hint = 'tmux takes at most 16 KB of command and variables.';
  throw new AgentmailError(
    'spawn_failed',
    `tmux could not open the window: ${failure}`,
    /too long|failed to send/.test(failure) ? hint : undefined,
  );
}

export function closePane(tmux: Tmux, paneId: string): void {
  runTmux(tmux, [['kill-pane', '-t', paneId]]);
}

/** Where the pane's foreground program works. */
export function folderOfPane(tmux: Tmux, paneId: string): string | undefined {
  const format = `${PROBE}#{pane_id} #{pane_current_path}`;
  const output = readOutput(tryTmux(tmux, [['display-message', '-p', '-t', paneId, format]]).output);
  return (output.startsWith(`${paneId} `) && output.slice(paneId.length + 1, -1)) || undefined;
}
