/** A file name has 255 bytes, and `.jsonl` takes six. */
const LONGEST_NAME = 249;
const KEPT_CHARACTERS = 40;
/** Cannot occur in an encoded name, where `%` is always followed by two hex digits. */
const SHORTENED = '%~';

const percent = (character: string): string =>
  `%${character.charCodeAt(0).toString(16).toUpperCase().padStart(2, '0')}`;

/** The file name, less its extension, for a canonical address. */
export function mailboxName(address: string): string {
  const name = address.replace(/[%:/]|[^ -~\xa0-\uffff]/g, percent).replace(/\.(?=[^.]*$)/, percent);
  if (Buffer.byteLength(name) <= LONGEST_NAME) return name;
  // Loaded here, because only this rare case needs it and it is slow to load.
  const { createHash } = process.getBuiltinModule('node:crypto');
  const hash = createHash('sha256').update(address).digest('hex').slice(0, 32);
  return [...name].slice(0, KEPT_CHARACTERS).join('') + SHORTENED + hash;
}

export const decodeName = (name: string): string =>
  name.replace(/%([0-9A-F]{2})/gi, (_, hex: string) => String.fromCharCode(Number.parseInt(hex, 16)));

/** The pane's address that a name encodes. Undefined for a shortened name, and for one from before pane addressing. */
export function addressOfName(name: string): string | undefined {
  if (isShortened(name)) return undefined;
  const address = decodeName(name);
  return /:.*\.\d+$/s.test(address) ? address : undefined;
}

export function isPaneMailbox(name: string): boolean {
  return isShortened(name) || addressOfName(name) !== undefined;
}

function isShortened(name: string): boolean {
  return /%~[0-9a-f]{32}$/.test(name);
}

/** The same for names that a disk may take for one, as macOS does when they differ in case or in Unicode's forms. */
export function foldName(name: string): string {
  const lower = name.toLowerCase().replace(/%[0-9a-f]{2}/g, (code) => code.toUpperCase());
  return /[^ -~]/.test(lower) ? lower.normalize() : lower;
}

/** It holds copies of what was sent to a host, which are nobody's to receive. */
export const isCopyFile = (name: string): boolean => /^@[\w-]+\.jsonl$/.test(name);
