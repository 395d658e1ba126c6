import type { Client, TranscriptStep } from './client.js';
import { COMMON_EVENTS } from './common.js';
import { findMarkedBox, hintLike } from './input-box.js';

const STEPS = new Map<unknown, TranscriptStep>([
  ['assistant.turn_start', 'request'],
  ['assistant.message', 'answer'],
  ['session.error', 'failure'],
]);

export const copilot: Client = {
  id: 'copilot',
  name: 'Copilot CLI',
  program: /(^|\/)copilot$|@github\/copilot[\w-]*\//,
  marker: 'COPILOT_CLI',
  screen: {
    title: /(^| - )GitHub Copilot$/,
    findInput: (screen) => (screen.cursorVisible ? findMarkedBox(screen, /❯/) : undefined),
    isHint: hintLike(/^Type @ to mention files/),
    busy: { footer: /^ [◉◎○●∙] |\besc (esc )?(edit prompt|interrupt|cancel)\b/ },
  },
  // Over 20 KB it shows the model a file's name instead.
  mcp: { name: /copilot/, resultBytes: 16_000 },
  transcriptStep: ({ type, agentId }) => (agentId ? undefined : STEPS.get(type)),
  hooks: {
    // Its permission event also fires for tools that need no approval, so only the screen shows a dialog.
    events: { ...COMMON_EVENTS, PreToolUse: 'before-tool' },
    timeout: () => 30,
    alsoRuns: 'claude',
    // Its session starts with the first prompt, and the two events race.
    refine: (raw) => (raw.initial_prompt === undefined ? {} : { isMidTurn: true }),
    addContext: (additionalContext) => ({ additionalContext }),
    outputBytes: 9500,
    escapesAngles: false,
    keepsUnsent: true,
  },
};
