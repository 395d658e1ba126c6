import type { JsonObject } from '../text/json.js';
import type { Cell } from '../tmux/cells.js';

/** Everything that is known about one agent client. It holds knowledge; the operations are elsewhere. */
export interface Client {
  id: string;
  name: string;
  /** Matches the program's path, or that of the script which an interpreter runs. */
  program: RegExp;
  /** A variable that it sets for the commands that it runs, and that outlives it there. */
  marker: string;
  /** Its other variables that name its session, its processes or its channel, and must not pass to another agent. */
  ownVariables?: RegExp;
  screen: ClientScreen;
  mcp: {
    /** Matches the name that it gives when it connects. */
    name: RegExp;
    /** Bytes of a tool's result that it is sure to show whole. */
    resultBytes: number;
  };
  /** What a line of its JSONL transcript says of the exchange with the model, if anything. */
  transcriptStep?(line: JsonObject): TranscriptStep | undefined;
  /** Matches the start of a transcript line that follows a compaction, for a client that raises no event after one. */
  compactionLine?: RegExp;
  /** Its model may run a command and never be shown the output. */
  mayWithholdOutput?: boolean;
  /** Whether its input box may be another thread's, though nothing on the screen says so. */
  mayShowOtherThread?(pid: number, screenText: string): boolean;
  /** Whether a command or an MCP call comes from a subagent, which shares its parent's process and variables. */
  isSubagent?(call: CallOrigin): boolean;
  /** For a session that it has moved to another process: the process that still shows it in a terminal. */
  terminalProcess?(pid: number, env: NodeJS.ProcessEnv): number | undefined;
  /** Its process can move into a worktree, and leaves its MCP servers where they started. */
  entersWorktrees?: boolean;
  /** Its default sandbox lets it change a worktree's files, but not git's. */
  cannotCommit?: boolean;
  commandLine: CommandLine;
  hooks: ClientHooks;
  settings: ClientSettings;
  channel?: Channel;
  /** For a client that can serve several panes from one process, whose TMUX_PANE then proves nothing. */
  sharedDaemon?: SharedDaemon;
}

/** Enough of its arguments' syntax to resume a conversation with the same flags. Each list has spaces between its items. */
export interface CommandLine {
  /** The arguments that go on with this session. They come first. */
  resume(session: string): string[];
  /** Flags that take no value. */
  switches: string;
  /** Flags that take every word up to the next flag. */
  lists?: string;
  /** Flags whose one value may hold spaces. Any other flag is taken to have a value only if a plain word follows it. */
  texts: string;
  /** Flags that give a first prompt, or choose a conversation. */
  startOnly: string;
  /** Flags and commands with which it does one job and ends. */
  oneOff: string;
  /** A word that is no flag's value is a folder, where for other clients it is a prompt. */
  takesFolder?: boolean;
}

export type TranscriptStep =
  | 'request'
  /** A request, which also has whatever is recorded between it and the next answer. */
  | 'prompt'
  | 'answer'
  | 'failure'
  /** The line is for the screen alone. */
  | 'display'
  /** What the model has not yet answered is replaced by a summary. */
  | 'summary'
  /** The user has stopped the turn, and may go on to take back what the model has not answered. */
  | 'interruption';

export interface CallOrigin {
  env: NodeJS.ProcessEnv;
  /** An MCP call's `_meta`. */
  meta: JsonObject | undefined;
  /** The pane's own session and its transcript's last lines, newest first, as far as hooks have named them. */
  session: string | undefined;
  transcript: Iterable<JsonObject>;
}

/** A way to start a turn with no keys. */
export interface Channel {
  /** From one of its own hooks: how to reach this agent, if it can be reached now. It is stored, so no secret. */
  announce(hook: Announcer): JsonObject | undefined;
  /** Whether what it announced still holds. The text is empty for an agent with no pane. */
  isOpen?(address: JsonObject, screenText: string, pid: number): boolean;
  /** Rejects if the text cannot have arrived. `argv` is the agent's own. */
  send(address: JsonObject, text: string, argv: string[]): Promise<void>;
  /** For this long after a nudge it would drop the next as a duplicate. */
  duplicateWindow?: number;
  /** It may take ten seconds, so it is only for when keys cannot go. */
  isSlow?: boolean;
}

export interface Announcer {
  raw: JsonObject;
  event: HookEvent;
  env: NodeJS.ProcessEnv;
  argv: string[];
  /** A variable that the agent set for its hooks, as opposed to one that it inherited from another. */
  ownVariable(name: string): string | undefined;
}

export interface ClientScreen {
  /** Either of these identifies it when the program's name does not. */
  title: RegExp;
  signature?: RegExp;
  /** The box in which a prompt for the model is written, if the cursor is in it. A shell mode's box is not that. */
  findInput(screen: ParsedScreen): InputBox | undefined;
  /** Whether what the input shows is only a hint. It is asked when the cursor is at the start. */
  isHint(input: Cell[]): boolean;
  /** Each is a sign that a turn is running. */
  busy: { title?: RegExp; footer?: RegExp; progressLine?: RegExp };
  /** A footer row that looks busy, but shows only work in the background once the agent has ended its turn. */
  backgroundRow?: RegExp;
  dialogTitle?: RegExp;
  /** Shows that a dialog is waiting above the input. */
  dialogLine?: RegExp;
  /** Matches the words under the input while it waits out a usage limit. A group, if any, says until when. */
  limitWait?: RegExp;
}

export interface ParsedScreen {
  cells: Cell[][];
  rows: string[];
  title: string;
  cursorX: number;
  cursorY: number;
  cursorVisible: boolean;
}

export interface InputBox {
  /** The text is in rows `top` to `bottom - 1`, from column `left` up to `right` or the end. */
  top: number;
  bottom: number;
  left: number;
  right?: number | undefined;
  /** It shows where it ends, so that a blank one is known to be empty. */
  bordered: boolean;
  /** It is drawn as taking no prompt just now. */
  inactive?: boolean;
  /** The client's own row for a turn's progress is there, and empty. This outweighs a title that says otherwise. */
  isAtRest?: boolean;
  /** The rows under it that the client itself writes. A user's status line can say anything, and is left out. */
  footer: string[];
}

/** What an event means to agentmail. */
export type HookEvent =
  'start' | 'prompt' | 'before-tool' | 'tool' | 'answer' | 'approval' | 'turn-end' | 'failure' | 'interrupt' | 'exit';

/** An event, in the same terms for every client. */
export interface HookPayload {
  /** The client's own name for it. */
  name: string;
  /** Undefined for one that means nothing to agentmail. */
  event: HookEvent | undefined;
  session: string | undefined;
  /** What resumes it. A plugin names this, and no session. */
  conversation: string | undefined;
  transcript: string | undefined;
  isSubagent: boolean;
  /** The model will be shown what the hook answers. */
  showsAnswer: boolean;
  /** A turn is under way: this start or prompt does not begin one, or this end follows one that a hook refused. */
  isMidTurn: boolean;
  /** At an exit: the client goes on, with a new session. */
  staysOpen: boolean;
  prompt: string;
  /** Before a tool: its name, and the command if it is a shell. */
  tool: string;
  /** Before a tool: the files that it would change, as the model named them. */
  edits: string[];
}

export interface ClientHooks {
  /** By the client's own names. `setup` and the plugin ask for these. */
  events: Record<string, HookEvent>;
  /** For events that are only wanted for some tools: each entry's `matcher`, and its `if`. */
  filters?: Record<string, { matcher: string; if?: string }[]>;
  /** The `matcher` for the tools that change files. The event before a tool is wanted for these too. */
  editTools: string;
  /** The path that those tools make of what the model wrote, if they change it. */
  editedPath?(written: string, folder: string): string;
  /** Whether this call, given a path that leads nowhere, looks for a file whose path ends with it. */
  findsFileByEnding?(raw: JsonObject): boolean;
  /** Names the folder where it started, for a client whose hooks follow its shell's `cd`. */
  startFolderVariable?: string;
  /** The `timeout` of a hook, in the client's own unit. */
  timeout(event: HookEvent): number;
  /** The id of a client whose hooks it runs as well. */
  alsoRuns?: string;
  /** Corrects what the common fields of an event suggest. */
  refine?(raw: JsonObject, payload: HookPayload, transcript: Iterable<JsonObject>): Partial<HookPayload>;
  /** The answer that adds text to the model's context. */
  addContext(text: string, eventName: string): object;
  /** It shows that text even when it comes before a tool. */
  takesContextBeforeTool?: boolean;
  /** The answer that stops a tool, and tells the model why. */
  deny(reason: string, eventName: string): object;
  /** Bytes of hook output that it is sure to show whole. */
  outputBytes: number;
  /** It shows `<` and `>` in added context as entities. */
  escapesAngles: boolean;
  /** It ends a turn as usual when it has refused to send the request. Its transcript, which is never late, shows that. */
  endsRefusedTurn?: boolean;
  /** The text with which a hook continues a turn is left out of its transcript. */
  leavesContinuationUnrecorded?: boolean;
}

/** Whose files: the project's in this folder, or with none the user's. */
export interface SetupScope {
  project: string | undefined;
  /** The main checkout, when the project is a linked worktree of it. */
  mainProject?: string | undefined;
  env: NodeJS.ProcessEnv;
  /** Let the agent use mail without asking. */
  allow?: boolean;
  /** Every client is being disconnected, so none needs a file that they share. */
  isLast?: boolean;
}

export interface ClientSettings {
  folder(scope: SetupScope): string;
  files(scope: SetupScope): SettingsFile[];
  /** Other files and folders of a project from which it takes settings or hooks. */
  alsoReads?: string[];
  /** It looks for a project's settings only in the folder where it starts. */
  needsStartAtRoot?: boolean;
  /** What the agent may then do without asking, for `setup` to say. */
  allows: string;
  /** Whether a file's text has an earlier release's rules, which let an agent do more unasked. */
  allowsTooMuch?(text: string): boolean;
  /** What only the user can do. */
  remainingSteps(scope: SetupScope): string[];
  /** Files in the project in which it keeps the user's answers to those questions. A worktree gets them too. */
  approvalFiles?(scope: SetupScope): string[];
  /** Matches the files that it makes in a project by itself. */
  generates?: RegExp;
  /** Whether agentmail is installed as the client's plugin, which stands in for `setup`. */
  hasPlugin?(scope: SetupScope): boolean;
  /** For `doctor`, once the client is connected. */
  problems?(scope: SetupScope): Problem[];
}

export interface Problem {
  level: 'warning' | 'error';
  message: string;
  fix: string;
}

/** Entries for the lists under `permissions`. */
export interface Permissions {
  allow: string[];
  /** What makes those harmless. They are written wherever those are. */
  ask?: string[];
  /** What an earlier release allowed, and should not have. */
  withdrawn?: string[];
}

export type Direction = 'add' | 'remove';

export type SettingsFile = {
  path: string;
  holds: string;
  /** Another scope or client writes it too, and still needs it while agentmail is named in this file. */
  sharedWith?: string | undefined;
} & (
  | {
      format: 'json';
      hooks?: boolean;
      /** The file lists MCP servers. These fields are only written where they are missing, so that the user can change them. */
      serverDefaults?: object;
      permissions?: Permissions;
    }
  | { format: 'toml'; serverPath: string[]; editRest(document: TomlEditor, direction: Direction): void }
  /** A file that is agentmail's alone. It must hold the words `agentmail setup`. */
  | { format: 'whole'; text: string }
);

export interface TomlEditor {
  get(path: string[]): unknown;
  set(path: string[], value: string | boolean | string[], notes?: { comment?: string; oldComment?: string }): void;
  remove(path: string[]): void;
  commentOn(path: string[]): string;
}

/** Why TMUX_PANE cannot be believed. */
export interface DaemonProblem {
  cause: string;
  fix: string;
}

export interface SharedDaemon extends DaemonProblem {
  /** `isSuspected` is for a caller that the client may have started with none of its own variables. */
  isAbove(env: NodeJS.ProcessEnv, isSuspected: boolean): boolean;
}
