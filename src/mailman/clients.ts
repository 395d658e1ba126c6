/** What is known about an agent client's process and screen. Teaching the mailman a new one starts here. */
export interface Client {
  name: string;
  /** Matches the program's path, or that of the script which an interpreter runs. */
  program: RegExp;
  /** Either of these identifies it when the program's name does not. */
  title: RegExp;
  signature: RegExp;
  /** The character that starts its input box. */
  mark: RegExp;
  /** Hints that it shows in an empty input, whatever their colour. */
  placeholder: RegExp;
  /** Its input may be a shaded block with no rules around it. */
  borderless: boolean;
  busyTitle: RegExp;
  /** A progress line just above the input. */
  busyLine: RegExp;
}

export const DIALOG_TITLE = /Action Required/;
/** Hints that the clients, and many other agents, show during a turn. */
export const BUSY_HINT = /\besc(?:ape)? (?:again )?to (?:interrupt|cancel)\b|\bctrl\+c to (?:interrupt|cancel)\b/i;

export const CLIENTS: Client[] = [
  {
    name: 'Claude Code',
    program: /(^|\/)claude(\.exe)?$|\/claude-code\/|\/claude\/versions\//,
    title: /^✳ |^\S Claude Code$/,
    signature: /^─{20,}.*\n❯(?:\s|$)/m,
    mark: /[❯>]/,
    placeholder: /^Try ".*"$/,
    borderless: false,
    busyTitle: /^[\u2800-\u28ff◐◑◒◓] /,
    busyLine: /^[·✢✳✶✻✽*] \S.*…|^\S.*\(.*esc to interrupt/,
  },
  {
    name: 'Codex',
    program: /(^|\/)codex(\.js|-[\w-]*(musl|gnu|darwin))?$/,
    title: /(^|\| )codex$/,
    signature: />_ OpenAI Codex|^─{20,}\n›(?:\s|$)/m,
    mark: /›/,
    placeholder: /^Ask Codex to do anything$/,
    borderless: true,
    busyTitle: /^[\u2800-\u28ff] /,
    busyLine: /\(.*esc to interrupt/,
  },
  {
    name: 'Gemini CLI',
    program: /(^|\/)gemini(\.js)?$|\/gemini-cli\//,
    title: /^[◇✦✋⏲] {2}/,
    signature: /^ ?▄{20,}\n [>*!] /m,
    mark: /[>*]/,
    placeholder: /^Type your message or @path\/to\/file$/,
    borderless: false,
    busyTitle: /^[✦⏲] /,
    busyLine: /\(esc to cancel|^\s*[\u2800-\u28ff] /,
  },
];
