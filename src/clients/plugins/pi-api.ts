// As much of pi's interface for extensions as ours uses.

export interface Content {
  type: string;
  text?: string;
}

export interface CustomMessage {
  customType: string;
  content: string;
  display: boolean;
}

export interface Message {
  role: string;
  content?: string | Content[];
  stopReason?: string;
}

export interface ToolCall {
  toolName: string;
  input?: { path?: unknown; command?: unknown };
  /** Set when a script made the call. Its result then goes to the script alone. */
  parentToolCallId?: string;
}

interface Events {
  session_start: { reason?: string };
  session_compact: object;
  session_shutdown: { reason?: string };
  before_agent_start: { prompt?: string; systemPrompt: string };
  context: { messages: Message[] };
  tool_call: ToolCall;
  tool_result: ToolCall & { content: Content[] };
  message_end: { message: Message };
  agent_end: { messages: Message[] };
  agent_settled: { aborted?: boolean };
}

export interface Tool {
  name: string;
  label: string;
  description: string;
  parameters: object;
  execute(id: string, input: object, signal?: AbortSignal): Promise<{ content: Content[]; details: object }>;
}

interface EventContext {
  cwd: string;
  sessionManager?: { getSessionId(): string };
}

export interface Pi {
  on<Name extends keyof Events>(name: Name, handler: (event: Events[Name], context?: EventContext) => unknown): void;
  registerTool(tool: Tool): void;
  getActiveTools(): string[];
  setActiveTools(names: string[]): void;
  sendUserMessage(text: string, options: { deliverAs: 'followUp' }): void;
  /** Missing from 0.73. */
  registerMcpServer?: unknown;
}
