import type { Client } from '../../clients/client.js';
import { areFaint, lettersOf, wordsOf } from '../../clients/input-box.js';
import { NUDGE } from '../../nudge.js';
import { type Capture, parseScreen, readClientScreen } from '../screen/read-client.js';
import { readOtherScreen } from '../screen/read-other.js';
import { BUSY_HINT, offersChoice, type ScreenState } from '../screen/screen-state.js';
import { BLOCK_CURSOR, findBox, hasBar, isRule, type LearntBox } from './box.js';
import type { InputLook, Profile, Sign } from './profile.js';
import { isShown, type Places, placesOf } from './signs.js';

const YES_OR_NO = /[[(]y(es)?\/no?[\])]|\[y\] ?\w/i;
/** "! for shell mode" only offers it. */
const SHELL_MODE = /(?<!\bfor )\b(shell|bash) mode\b|\b(run|enter|type) a (shell )?command\b/i;
const ENDS_IN_WAY_TO_STOP = /\b(interrupt|cancel)\)?$/;
/** A progress line sets its hint apart, or is short. An answer that only runs on into one is neither. */
const PROSE = /^\W*(\S+ ){9,}\p{L}+ (esc|escape|ctrl\S+) (to )?\p{L}+$/iu;
const isProgressLine = (row: string): boolean => ENDS_IN_WAY_TO_STOP.test(row) && !PROSE.test(row);
/** The frame's top, and a question and its answers over it. */
const QUESTION_ROWS = 4;

const ACCEPTS = /\b(yes|allow|approve|accept)\b/i;
const REFUSES = /\b(no|deny|reject|decline)\b/i;
const CHOSEN = /^\W*?(?:[●◉]|\([•*x]\)) \S/;
const NOT_CHOSEN = /^\W*?(?:[○◯]|\( \)) \S/;
const MOST_WORDS_IN_CHOICES = 8;

/** Both answers in a few words and no sentence, as in "Allow once   Deny" or "(y)es / (n)o"; or radio buttons. */
function offersAnswers(rows: string[]): boolean {
  const choices = rows
    .map((row) => row.replace(/[([](\w)[)\]](?=\w)/g, '$1').trim())
    .map((row) => row.slice(row.lastIndexOf('? ') + 1))
    .filter((row) => (row.match(/\p{L}{2,}/gu) ?? []).length <= MOST_WORDS_IN_CHOICES && !/[.!]$/.test(row))
    .join(' ');
  const hasRadioButtons = rows.some((row) => CHOSEN.test(row)) && rows.some((row) => NOT_CHOSEN.test(row));
  return hasRadioButtons || (ACCEPTS.test(choices) && REFUSES.test(choices)) || rows.some((row) => YES_OR_NO.test(row));
}

/** Only the learnt box around the cursor, with no sign of a turn or a dialog, is a yes. */
export function readLearntScreen(profile: Profile, capture: Capture, hasEndedTurn = false): ScreenState {
  const screen = parseScreen(capture);
  const box = findBox(screen, profile.input);
  const places = placesOf(screen, box);
  const showsAny = (signs: Sign[], where: Places): boolean => signs.some((sign) => isShown(where, sign));
  const justAbove = places.above.slice(-QUESTION_ROWS);
  const nearby = [...justAbove, ...places.input, ...places.below, ...places.instead];
  if (offersChoice(nearby) || offersAnswers(nearby)) return 'dialog';
  if (showsAny(profile.dialog, hasEndedTurn ? { ...places, above: justAbove } : places)) return 'dialog';

  // An answer can look like progress, so none counts when the agent itself has said that its turn is over.
  const isBusy = showsAny(profile.busy, hasEndedTurn ? { ...places, above: [] } : places);
  const hints = [...(hasEndedTurn ? [] : justAbove.filter(isProgressLine)), ...places.below];
  if (isBusy || hints.some((row) => BUSY_HINT.test(row))) return 'busy';
  if (!box || [...places.input, ...places.below].some((row) => SHELL_MODE.test(row))) return 'unclear';
  if (!hasFrame(profile.input)) {
    // A bare mark also stands under a question.
    const state = readOtherScreen(capture, { needsNoPrompt: false, hasEndedTurn });
    if (state === 'dialog' || state === 'question' || state === 'password') return state;
  }
  return stateOfInput(box, profile.input);
}

const hasFrame = ({ below }: InputLook): boolean => below.some((outline) => isRule(outline) || hasBar(outline));

function stateOfInput({ input, isCursorAtStart, top, bottom }: LearntBox, look: InputLook): ScreenState {
  if (!isCursorAtStart)
    return wordsOf(input.filter(({ character }) => character !== BLOCK_CURSOR)) === NUDGE ? 'nudge' : 'draft';
  const letters = lettersOf(look.cursor === 'drawn' && input[0]?.character === BLOCK_CURSOR ? input.slice(1) : input);
  if (letters.length === 0) return bottom - top === 1 ? 'empty' : 'draft';
  return look.faint_hints && areFaint(letters) ? 'empty' : 'draft';
}

/**
 * A profile for a known client supplies a box that its module no longer finds or understands. What the module does
 * know still holds: a turn, a dialog, or a box that looks the same but takes no prompt.
 */
export function readRenewedScreen(
  client: Client,
  profile: Profile,
  capture: Capture,
  hasEndedTurn = false,
): ScreenState {
  const screen = parseScreen(capture);
  const known = readClientScreen(client, capture, hasEndedTurn);
  const learnt = readLearntScreen(profile, capture, hasEndedTurn);
  if (known === 'unclear') return client.screen.findInput(screen) ? known : learnt;
  const isAboutInput = known === 'empty' || known === 'nudge' || known === 'draft';
  return isAboutInput && findBox(screen, profile.input) ? learnt : known;
}
