// Makes a profile from the screens that a person has shown, and proves it on them.

import type { Client, ParsedScreen } from '../../clients/client.js';
import { lettersOf } from '../../clients/input-box.js';
import { AgentmailError } from '../../errors.js';
import { textOf } from '../../tmux/cells.js';
import { type Capture, parseScreen } from '../screen/read-client.js';
import type { ScreenState } from '../screen/screen-state.js';
import { besideBox, findBox, findCursor, hasBar, isRule, outlineOf, TEXT, textBefore } from './box.js';
import { CURSORS, type InputLook, MOST_FRAME_ROWS, PLACES, type Profile, type Sign, weaknessOf } from './profile.js';
import { readLearntScreen, readRenewedScreen } from './read.js';
import { busyCandidates, dialogCandidates, isShown, type Places, placesOf } from './signs.js';

/** `after` is idle again, with the turn in its transcript: what is still there then was no sign of it. */
export const STEPS = ['idle', 'draft', 'busy', 'dialog', 'after'] as const;
export type Step = (typeof STEPS)[number];
const AT_REST: Step[] = ['idle', 'draft', 'after'];

/** Each step has a few captures, a moment apart, since spinners turn and cursors blink. */
export type Lesson = Record<Step, Capture[]>;

/** Says which steps to show again. */
export class UnclearLesson extends AgentmailError {
  readonly steps: Step[];

  constructor(steps: Step[], cause: string) {
    const flags = steps.map((step) => `--${step}`).join(' or ');
    super(
      'wrong_state',
      `no profile was kept: ${cause}`,
      `Show it again: run \`agentmail learn\` on that pane with ${flags}.`,
    );
    this.steps = steps;
  }
}

const alike = (step: Step, other: Step, cause: string): UnclearLesson =>
  new UnclearLesson([step, other], `the ${step} screen cannot be told from the ${other} one: ${cause}`);

/** `client` is the known client that it renews, if any. */
export function deriveProfile(program: string, lesson: Lesson, client?: Client): Profile {
  const input = deriveInput(program, lesson);
  const placesIn = (...steps: Step[]): Places[] =>
    steps.flatMap((step) => lesson[step].map(parseScreen)).map((screen) => placesOf(screen, findBox(screen, input)));
  // A footer's words, such as "auto-approve", are still there when the box is not.
  const absentFrom = (...steps: Step[]): ((sign: Sign) => boolean) => {
    const whole = steps.flatMap((step) => lesson[step]).map((capture) => placesOf(parseScreen(capture), undefined));
    const screens = [...placesIn(...steps), ...whole];
    return (sign) => !screens.some((places) => isShown(places, sign));
  };
  const seenInTurn = placesIn('busy').flatMap((places) => PLACES.map((place) => busyCandidates(places, place)));
  const seenInDialog = placesIn('dialog').flatMap((places) =>
    PLACES.flatMap((place) => (place === 'title' ? [] : dialogCandidates(places, place))),
  );
  const isBusySign = absentFrom(...AT_REST);
  const busy = seenInTurn.flatMap(
    (groups) => groups.map((group) => group.filter(isBusySign)).find((group) => group.length > 0) ?? [],
  );
  const dialog = seenInDialog.filter(absentFrom(...AT_REST, 'busy'));
  const profile: Profile = { version: 1, program, input, busy: distinct(busy), dialog: distinct(dialog) };

  const mostAlike: MostAlike = (step, others) => {
    const seen = step === 'busy' ? seenInTurn.flat(2) : seenInDialog;
    const lacks = (other: Step): number => seen.filter(absentFrom(other)).length;
    return others.reduce((best, other) => (lacks(other) < lacks(best) ? other : best));
  };
  prove(profile, lesson, client, mostAlike);
  return profile;
}

/** Which of the others shows most of a step's signs, and so kept them from being learnt. Of equals, the first. */
type MostAlike = (step: 'busy' | 'dialog', others: Step[]) => Step;

const distinct = (signs: Sign[]): Sign[] => [...new Map(signs.map((sign) => [JSON.stringify(sign), sign])).values()];

/** Other words in a prompt are likely a folder, a branch or a user's name. */
const PROMPT_WORDS = ['you', 'user', 'human', 'agent', 'chat', 'ask', 'input', 'prompt', 'message'];
const LONGEST_MARK = 24;

function deriveInput(program: string, lesson: Lesson): InputLook {
  const looks = CURSORS.flatMap((cursor) =>
    lesson.idle.flatMap((capture) => lookAround(parseScreen(capture), cursor) ?? []),
  );
  const isPlain = ({ mark }: InputLook): boolean =>
    mark.length <= LONGEST_MARK &&
    (mark.toLowerCase().match(/[\p{L}\p{N}]+/gu) ?? []).every((word) => [...PROMPT_WORDS, program].includes(word));
  const usable = looks.filter((look) => isPlain(look) && !weaknessOf(look));
  if (usable.length === 0) {
    const first = looks.find(({ cursor, mark }) => cursor === 'shown' || mark !== '');
    const cause = first ? (weaknessOf(first) ?? 'words stand before its cursor') : 'its cursor is in no input box';
    throw new UnclearLesson(['idle'], `the idle screen shows no empty prompt: ${cause}`);
  }
  for (const look of usable) {
    const boxes = lesson.draft.flatMap((capture) => findBox(parseScreen(capture), look) ?? []);
    const typed = boxes.find(({ isCursorAtStart, input }) => !isCursorAtStart && lettersOf(input).length > 0);
    if (typed) return { ...look, faint_hints: !lettersOf(typed.input).some(({ faint }) => faint) };
  }
  throw alike('draft', 'idle', 'it shows no typed text before the cursor in the same input box');
}

/** The look of the box, if the cursor is at the start of one. */
function lookAround(screen: ParsedScreen, cursor: InputLook['cursor']): InputLook | undefined {
  const position = findCursor(screen, cursor);
  if (!position) return undefined;
  const rows = besideBox(screen, position).map(textOf);
  const above = frameOf(rows.slice(0, position.row).reverse(), TEXT);
  const below = frameOf(rows.slice(position.row + 1), '');
  return (
    above && below && { cursor, mark: textBefore(screen, position), above: above.reverse(), below, faint_hints: false }
  );
}

/** Outlines from the text outwards, to the rule that closes the frame. With no rule, `open` stands for what follows. */
function frameOf(rows: string[], open: string): string[] | undefined {
  const sides = [...rows, ''].findIndex((row) => !hasBar(row));
  const next = rows[sides] ?? '';
  // Text right under an open box could be the second line of a draft.
  if (sides >= MOST_FRAME_ROWS || (open === '' && outlineOf(next) === TEXT)) return undefined;
  return [...rows.slice(0, sides).map(outlineOf), isRule(next) ? outlineOf(next) : open];
}

/** Reads each screen as the mailman will. */
function prove(profile: Profile, lesson: Lesson, client: Client | undefined, mostAlike: MostAlike): void {
  const read = (capture: Capture): ScreenState =>
    client ? readRenewedScreen(client, profile, capture) : readLearntScreen(profile, capture);
  const isEver = (step: Step, ...states: ScreenState[]): boolean =>
    lesson[step].some((capture) => states.includes(read(capture)));
  const hasBox = (step: Step): boolean => lesson[step].some((capture) => findBox(parseScreen(capture), profile.input));

  if (isEver('idle', 'draft') && !isEver('idle', 'empty'))
    throw alike(
      'idle',
      'draft',
      "its input shows text that looks typed; if that is the client's hint, first choose a theme that makes it dim or grey",
    );
  for (const step of ['idle', 'after'] as const) {
    if (isEver(step, 'empty')) continue;
    const looksLike = (['busy', 'dialog', 'draft'] as const).find((state) => isEver(step, state));
    if (looksLike) throw alike(step, looksLike, 'it does not read as an empty prompt');
    throw new UnclearLesson([step, 'idle'], `the ${step} screen does not show the input box as an empty prompt`);
  }
  if (!isEver('draft', 'draft', 'nudge'))
    throw new UnclearLesson(['draft'], 'the draft screen shows more than a draft');
  if (isEver('busy', 'dialog')) throw alike('busy', 'dialog', 'it shows a choice');
  if (profile.busy.length === 0 || !isEver('busy', 'busy') || isEver('busy', 'empty', 'draft', 'nudge'))
    throw alike(
      'busy',
      mostAlike('busy', AT_REST),
      'it alone must keep showing a spinner, or words such as "esc to interrupt"',
    );
  if (isEver('dialog', 'empty', 'draft', 'nudge'))
    throw alike('dialog', mostAlike('dialog', [...AT_REST, 'busy']), 'its input still seems to take a prompt');
  if (!isEver('dialog', 'dialog') && hasBox('dialog') === hasBox('busy'))
    throw alike(
      'dialog',
      mostAlike('dialog', ['busy', ...AT_REST]),
      'it alone must show a choice, or words such as "allow" or "approve"',
    );
}
