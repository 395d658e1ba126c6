import type { Cell } from '../tmux/cells.js';

/** Everything that is known about one agent client. It holds knowledge; the operations are elsewhere. */
export interface Client {
  id: string;
  name: string;
  /** Matches the program's path, or that of the script which an interpreter runs. */
  program: RegExp;
  screen: ClientScreen;
  hooks?: ClientHooks;
  /** For a client that `setup` can connect. */
  settings?: ClientSettings;
  /** For a client that can serve several panes from one process, whose TMUX_PANE then proves nothing. */
  sharedDaemon?: SharedDaemon;
}

export type ConnectableClient = Client & Required<Pick<Client, 'hooks' | 'settings'>>;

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
  dialogTitle?: RegExp;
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
  /** The rows under it that the client itself writes. */
  footer: string[];
}

/** What an event means to agentmail. */
export type HookEvent = 'start' | 'prompt' | 'tool' | 'approval' | 'turn-end' | 'interrupt' | 'exit';

export interface ClientHooks {
  /** By the client's own names. `setup` and the plugin ask for these. */
  events: Record<string, HookEvent>;
  /** The `timeout` of a hook, in the client's own unit. */
  timeout(event: HookEvent): number;
  /** Bytes of hook output that it is sure to show whole. */
  outputBytes: number;
  /** It shows `<` and `>` in added context as entities. */
  escapesAngles: boolean;
}

/** Whose files: the project's in this folder, or with none the user's. */
export interface SetupScope {
  project: string | undefined;
  env: NodeJS.ProcessEnv;
}

export interface ClientSettings {
  folder(scope: SetupScope): string;
  files(scope: SetupScope): SettingsFile[];
  /** What only the user can do. */
  remainingSteps(scope: SetupScope): string[];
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

export type Direction = 'add' | 'remove';

export type SettingsFile = { path: string; holds: string } & (
  | {
      format: 'json';
      hooks?: boolean;
      /** The file lists MCP servers. These fields are only written with a new entry, so that the user can change them. */
      serverDefaults?: object;
    }
  | { format: 'toml'; serverPath: string[]; editRest(document: TomlEditor, direction: Direction): void }
);

export interface TomlEditor {
  get(path: string[]): unknown;
  set(path: string[], value: string | boolean | string[], notes?: { comment?: string; oldComment?: string }): void;
  remove(path: string[]): void;
  commentOn(path: string[]): string;
}

export interface SharedDaemon {
  /** `isSuspected` is for a caller that the client may have started with none of its own variables. */
  isAbove(env: NodeJS.ProcessEnv, isSuspected: boolean): boolean;
  cause: string;
  fix: string;
}
