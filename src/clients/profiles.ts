/** What an event means to agentmail. */
export type HookEvent = 'start' | 'prompt' | 'tool' | 'approval' | 'turn-end' | 'interrupt' | 'exit';

export const CLIENT_IDS = ['claude', 'codex', 'gemini'] as const;
export type ClientId = (typeof CLIENT_IDS)[number];

/** How a client's hooks behave. `setup`, `hook`, `doctor` and the plugin all work from this. */
export interface Profile {
  id: ClientId;
  name: string;
  events: Record<string, HookEvent>;
  /** The `timeout` of a hook, in the client's own unit. */
  timeout(kind: HookEvent): number;
  /** Bytes of hook output that it is sure to show whole. */
  outputBytes: number;
  /** It shows `<` and `>` in added context as entities. */
  escapesAngles: boolean;
}

const SHARED_EVENTS: Record<string, HookEvent> = {
  SessionStart: 'start',
  UserPromptSubmit: 'prompt',
  PostToolUse: 'tool',
  PermissionRequest: 'approval',
  Stop: 'turn-end',
  SessionEnd: 'exit',
};

export const PROFILES: Record<ClientId, Profile> = {
  claude: {
    id: 'claude',
    name: 'Claude Code',
    events: { ...SHARED_EVENTS, PostToolUseFailure: 'tool' },
    timeout: () => 30,
    // Its cap is 10,000 characters.
    outputBytes: 9500,
    escapesAngles: false,
  },
  codex: {
    id: 'codex',
    name: 'Codex',
    events: { ...SHARED_EVENTS, Interrupt: 'interrupt' },
    // It allows these two no more than 3 s.
    timeout: (kind) => (kind === 'exit' || kind === 'interrupt' ? 3 : 30),
    // Its cap is about 2,500 tokens.
    outputBytes: 6000,
    escapesAngles: false,
  },
  gemini: {
    id: 'gemini',
    name: 'Gemini CLI',
    events: {
      SessionStart: 'start',
      BeforeAgent: 'prompt',
      AfterTool: 'tool',
      Notification: 'approval',
      AfterAgent: 'turn-end',
      SessionEnd: 'exit',
    },
    timeout: () => 30_000,
    outputBytes: 9500,
    escapesAngles: true,
  },
};

/** Claude Code ignores a turn's ninth continuation in a row; this stays one short of the last that it allows. */
export const MOST_CONTINUATIONS = 7;
