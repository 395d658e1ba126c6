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

export function deny(permissionDecisionReason: string, hookEventName: string): object {
  return { hookSpecificOutput: { hookEventName, permissionDecision: 'deny', permissionDecisionReason } };
}

/** Added to `$TMUX`, it names the folder of links to the panes' idle marks. */
export const IDLE_LINKS = '.agentmail-idle';
/** Ends the name of a link there that leads somewhere while nobody else has a reservation. */
export const UNRESERVED = '+unreserved';
/** Tells `agentmail hook` that its caller looks for the mark. */
export const MARK_IDLE = '--mark-idle';

/** Silent and successful for a teammate who has the project's files but not agentmail. It is valid in fish too. */
export function hookCommand(id: string, event?: HookEvent | 'edit'): string {
  const run = (words: string): string => `command -v agentmail >/dev/null 2>&1 && agentmail hook ${words} || true`;
  // The event is read to its end, or the client's write would fail.
  const skip = (ending: string): string =>
    `test -e "$TMUX${IDLE_LINKS}/$TMUX_PANE$AGENTMAIL_AS${ending}" && exec cat >/dev/null`;
  if (event === 'edit') return `${skip(UNRESERVED)}; ${run(id)}`;
  return event === 'tool' ? `${skip('')}; ${run(`${id} ${MARK_IDLE}`)}` : run(id);
}

/** In Claude Code's syntax for rules: each of these agentmail commands, bare or with arguments. */
export const bashRules = (commands: string[]): string[] => commands.map((command) => `Bash(agentmail ${command} *)`);

/** These only read mail, unless a flag or a variable makes them somebody else. */
export const READING_COMMANDS = [
  'receive',
  'recipients',
  'history',
  'thread',
  'show',
  'sent',
  'count',
  'reservations',
  'onboard',
  'task list',
  'task show',
  'task diff',
];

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
