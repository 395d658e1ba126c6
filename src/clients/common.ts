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

/** Silent and successful for a teammate who has the project's files but not agentmail. */
export const hookCommand = (id: string): string =>
  `command -v agentmail >/dev/null 2>&1 && agentmail hook ${id} || true`;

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
