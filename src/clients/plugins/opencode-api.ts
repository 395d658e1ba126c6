// As much of OpenCode's interface for plugins as ours uses.

export interface Part {
  id: string;
  sessionID: string;
  messageID: string;
  type: string;
  text?: string;
  /** It goes to the model, and is not drawn. */
  synthetic?: boolean;
  state?: { output?: string };
}

export interface Message {
  info: { id: string; sessionID: string; role: string };
  parts: Part[];
}

/** Who answers a prompt. */
export interface Responder {
  agent: string;
  model: object;
  variant: string | undefined;
}

export interface Host {
  directory: string;
  client: {
    session: {
      get(request: { path: { id: string } }): Promise<{ data?: { parentID?: string } }>;
      promptAsync(request: { path: { id: string }; body: Responder & { parts: object[] } }): Promise<unknown>;
    };
  };
}

export interface Config {
  mcp?: Record<string, object>;
  permission?: string | Record<string, unknown>;
}

/** An MCP tool's has `content`, and any other's `output`. */
export interface ToolResult {
  output?: string;
  content?: { type: string; text?: string }[];
}

export interface BusEvent {
  type: string;
  properties?: {
    sessionID?: string;
    info?: { id: string; parentID?: string };
    part?: Part;
    error?: { name?: string };
    reply?: string;
  };
}

interface ToolCall {
  sessionID: string;
  tool: string;
  args?: { command?: unknown };
}

export interface Hooks {
  config(config: Config): Promise<void>;
  event(input: { event: BusEvent }): Promise<void>;
  'chat.message'(
    input: { sessionID: string; variant?: string },
    output: { message: Message['info'] & Omit<Responder, 'variant'>; parts: Part[] },
  ): Promise<void>;
  'experimental.session.compacting'(input: { sessionID: string }): Promise<void>;
  'experimental.chat.messages.transform'(input: object, output: { messages: Message[] }): Promise<void>;
  'experimental.chat.system.transform'(input: { sessionID?: string }, output: { system: string[] }): Promise<void>;
  'tool.execute.before'(call: ToolCall, output: { args: unknown }): Promise<void>;
  'tool.execute.after'(call: ToolCall, result: ToolResult): Promise<void>;
}
