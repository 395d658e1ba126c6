// What `agentmail learn` keeps of a client's look. Every string in it is compared letter for letter, and never run.
import { AgentmailError } from '../../errors.js';
import { parseObject } from '../../text/json.js';
import { arrayOf, isBoolean, objectOf, oneOf, type Shape } from '../../text/shape.js';
import { isLearnable } from '../programs.js';

export interface Profile {
  version: 1;
  /** The program's name, or a known client's id. The file is named after it. */
  program: string;
  input: InputLook;
  /** Any one of these means that a turn is running. */
  busy: Sign[];
  dialog: Sign[];
}

export const CURSORS = ['shown', 'hidden', 'drawn'] as const;

export interface InputLook {
  /** The terminal's cursor marks the place, shown or hidden; or only a cell in reverse video, or a block, does. */
  cursor: (typeof CURSORS)[number];
  /** What stands before the text on its first row, without the indent. */
  mark: string;
  /** The outlines of the rows around the text, from the top down. */
  above: string[];
  below: string[];
  /** Typed text is never faint, so faint text is a hint. */
  faint_hints: boolean;
}

/** Relative to the input. `instead` is the screen when it has no input. */
export const PLACES = ['title', 'above', 'input', 'below', 'instead'] as const;
export type Place = (typeof PLACES)[number];

export interface Sign {
  place: Place;
  /** Words, in any case; or `<spinner>` or `<progress>`. */
  shows: string;
}

export const SPINNER = '<spinner>';
export const PROGRESS = '<progress>';

/** Taken for words, a misspelt `<spinner>` would never show, and keys would go into a turn. */
const isMisspelt = ({ shows }: Sign): boolean => /^\s*<\w+>\s*$/.test(shows) && ![SPINNER, PROGRESS].includes(shows);

const LONGEST_TEXT = 80;
const LONGEST_LIST = 32;
export const MOST_FRAME_ROWS = 6;

const isText = (value: unknown): value is string => typeof value === 'string' && value.length <= LONGEST_TEXT;
const isWords = (value: unknown): value is string => isText(value) && value.trim() !== '';
const listOf =
  <T>(shape: Shape<T>, least: number, most: number): Shape<T[]> =>
  (value): value is T[] =>
    arrayOf(shape)(value) && value.length >= least && value.length <= most;

const isSign = objectOf<Sign>({ place: oneOf(PLACES), shows: isWords });

const FIELDS: { [Key in keyof Profile]: Shape<Profile[Key]> } = {
  version: oneOf([1] as const),
  program: isWords,
  input: objectOf<InputLook>({
    cursor: oneOf(CURSORS),
    mark: isText,
    above: listOf(isText, 1, MOST_FRAME_ROWS),
    below: listOf(isText, 1, MOST_FRAME_ROWS),
    faint_hints: isBoolean,
  }),
  busy: listOf(isSign, 1, LONGEST_LIST),
  dialog: listOf(isSign, 0, LONGEST_LIST),
};

const SHELL_MARK = /[$#%!]$|^(>>>|\.\.\.)$/;

/** Why a box of this look would be no evidence of an agent's prompt, if so. */
export function weaknessOf({ mark, above, below }: InputLook): string | undefined {
  if (SHELL_MARK.test(mark.trim())) return "its input starts with a shell's or an interpreter's mark";
  const isDrawn = (outlines: string[]): boolean => outlines.some((outline) => /[^*\s]/.test(outline));
  if (mark.trim() === '' && !(isDrawn(above) && isDrawn(below))) return 'its input has neither a mark nor a frame';
  return undefined;
}

const damaged = (cause: string): AgentmailError => new AgentmailError('invalid_config', cause);

/** `program` is the one that the file is named after. */
export function parseProfile(text: string, program: string): Profile {
  const value = parseObject(text);
  if (!value) throw damaged('it is no JSON object');
  const [wrong] = Object.entries<Shape<unknown>>(FIELDS).find(([field, isValid]) => !isValid(value[field])) ?? [];
  if (wrong) throw damaged(`its "${wrong}" is missing, too long or not understood`);
  const profile = value as unknown as Profile;
  if (profile.program !== program) throw damaged('it is not named after its "program"');
  if (!isLearnable(program)) throw damaged(`${program} is no program that can be learnt`);
  const misspelt = [...profile.busy, ...profile.dialog].find(isMisspelt);
  if (misspelt) throw damaged(`its sign ${JSON.stringify(misspelt.shows)} is neither ${SPINNER} nor ${PROGRESS}`);
  const weakness = weaknessOf(profile.input);
  if (weakness) throw damaged(weakness);
  return profile;
}
