import type { Client } from '../../clients/client.js';
import { lettersOf, SELECTED_OPTION, wordsOf } from '../../clients/input-box.js';
import { NUDGE } from '../../nudge.js';
import { readClientScreen } from '../screen/read-client.js';
import { readOtherScreen } from '../screen/read-other.js';
import { BUSY_HINT, DIALOG_HINT, type ScreenState } from '../screen/screen-state.js';
import { BLOCK_CURSOR, type Capture, findBox, hasBar, isRule, type LearntBox, parseScreen } from './box.js';
import type { InputLook, Profile, Sign } from './profile.js';
import { isShown, placesOf } from './signs.js';

const YES_OR_NO = /[[(]y(es)?\/no?[\])]|\[y\] ?\w/i;
/** "! for shell mode" only offers it. */
const SHELL_MODE = /(?<!\bfor )\b(shell|bash) mode\b|\b(run|enter|type) a (shell )?command\b/i;
/** The frame's top, and a question and its answers over it. */
const QUESTION_ROWS = 4;

const NUMBERED = /^\W*\d+[.)]\s/;

/** One numbered row is no menu: a status line or a prompt can begin that way. */
function offersChoice(rows: string[]): boolean {
  const isMenu = rows.some((row) => SELECTED_OPTION.test(row)) && rows.filter((row) => NUMBERED.test(row)).length > 1;
  return isMenu || rows.some((row) => DIALOG_HINT.test(row) || YES_OR_NO.test(row));
}

/** Only the learnt box around the cursor, with no sign of a turn or a dialog, is a yes. */
export function readLearntScreen(profile: Profile, capture: Capture, hasEndedTurn = false): ScreenState {
  const screen = parseScreen(capture);
  const box = findBox(screen, profile.input);
  const all = placesOf(screen, box);
  // An answer can look like anything, so none counts when the agent itself has said that its turn is over.
  const places = hasEndedTurn ? { ...all, above: [] } : all;
  const shows = (signs: Sign[]): boolean => signs.some((sign) => isShown(places, sign));
  const nearby = [...places.above.slice(-QUESTION_ROWS), ...places.input, ...places.below];

  if (shows(profile.dialog) || offersChoice([...nearby, ...places.instead])) return 'dialog';
  if (shows(profile.busy) || places.below.some((row) => BUSY_HINT.test(row))) return 'busy';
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
  // A drawn cursor covers the first letter.
  const rest = letters[0]?.reverse ? letters.slice(1) : letters;
  return look.faint_hints && rest.length > 0 && rest.every(({ faint }) => faint) ? 'empty' : 'draft';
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
