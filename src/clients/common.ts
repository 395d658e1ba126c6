import type { HookEvent } from './client.js';

/** Claude Code's names, which other clients have taken over. */
export const COMMON_EVENTS: Record<string, HookEvent> = {
  SessionStart: 'start',
  UserPromptSubmit: 'prompt',
  PostToolUse: 'tool',
  PermissionRequest: 'approval',
  Stop: 'turn-end',
  SessionEnd: 'exit',
};

export function addContext(additionalContext: string, hookEventName: string): object {
  return { hookSpecificOutput: { hookEventName, additionalContext } };
}

/** Added to `$TMUX`, it names the folder of links to the panes' idle marks. */
export const IDLE_LINKS = '.agentmail-idle';
/** Tells `agentmail hook` that its caller looks for the mark. */
export const MARK_IDLE = '--mark-idle';

/** Silent and successful for a teammate who has the project's files but not agentmail. It is valid in fish too. */
export function hookCommand(id: string, event?: HookEvent): string {
  const run = (words: string): string => `command -v agentmail >/dev/null 2>&1 && agentmail hook ${words} || true`;
  if (event !== 'tool') return run(id);
  // The event is read to its end, or the client's write would fail.
  return `test -e "$TMUX${IDLE_LINKS}/$TMUX_PANE$AGENTMAIL_AS" && exec cat >/dev/null; ${run(`${id} ${MARK_IDLE}`)}`;
}

/** These run nothing, change no setting, and cannot be made to read a file. */
export const HARMLESS_COMMANDS = [
  'receive',
  'recipients',
  'history',
  'thread',
  'show',
  'sent',
  'count',
  'onboard',
  'task list',
  'task show',
].map((words) => `agentmail ${words}`);

export const ALLOWS_TOOLS = 'the agentmail tools, and the commands that only read mail';

/** In Claude Code's syntax for rules: each command, bare or with arguments. */
export const bashRules = (commands: string[]): string[] => commands.map((command) => `Bash(${command} *)`);

/** Sends lines of JSON to a Unix socket. */
export async function writeToSocket(path: unknown, ...lines: object[]): Promise<void> {
  const { connect } = await import('node:net');
  return new Promise((resolve, reject) => {
    const socket = connect({ path: String(path) })
      .on('error', reject)
      .resume()
      .unref();
    socket.setTimeout(10_000, () => socket.destroy());
    socket.end(lines.map((line) => `${JSON.stringify(line)}\n`).join(''), (error?: Error) =>
      error ? reject(error) : resolve(),
    );
  });
}
