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
