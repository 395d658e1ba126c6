// Signs of a turn or a dialog. Only words from the lists here are ever learnt, so a profile holds none of the user's.

import type { ParsedScreen } from '../../clients/client.js';
import { isBlankRow, textOf } from '../../tmux/cells.js';
import { type Capture, parseScreen } from '../screen/read-client.js';
import { ROWS_ABOVE } from '../screen/screen-state.js';
import type { LearntBox } from './box.js';
import { type Place, PROGRESS, type Sign, SPINNER } from './profile.js';

/** The rows in each place, without the blank ones. */
export type Places = Record<Place, string[]>;

export function placesOf({ rows, title }: ParsedScreen, box: LearntBox | undefined): Places {
  const written = (from: number, to?: number): string[] => rows.slice(from, to).filter((row) => !isBlankRow(row));
  if (!box) return { title: [title], above: [], input: [], below: [], instead: written(0) };
  const input = box.isCursorAtStart ? [textOf(box.input)] : [];
  return { title: [title], above: written(0, box.top), input, below: written(box.bottom), instead: [] };
}

const STARTS_WITH_SPINNER = /^[\s│┃]*[\u2801-\u28ff]{1,3}(\s|$)/;
const HOLDS_SPINNER = /[\u2801-\u28ff◐◑◒◓⬝]/;
/** A symbol, and a word or two that trail off: `✶ Pondering…`. */
const PROGRESS_LINE = /^\s*[^\p{L}\p{N}\s]{1,3} +\p{L}+( \p{L}+){0,2}(…|\.{3})/u;

const isTranscript = (place: Place): boolean => place === 'above' || place === 'instead';
const nearRows = (places: Places, place: Place): string[] =>
  place === 'above' ? places.above.slice(-ROWS_ABOVE) : places[place];
/** As if on one line, since a narrow pane wraps a hint. */
const flatten = (rows: string[]): string => rows.join(' ').replace(/\s+/g, ' ').toLowerCase();

export function isShown(places: Places, { place, shows }: Sign): boolean {
  // A tool's spinner can be far above its output.
  if (shows === SPINNER)
    return places[place].some((row) => (isTranscript(place) ? STARTS_WITH_SPINNER : HOLDS_SPINNER).test(row));
  const rows = nearRows(places, place);
  return shows === PROGRESS ? rows.some((row) => PROGRESS_LINE.test(row)) : flatten(rows).includes(flatten([shows]));
}

export const showsSpinner = (capture: Capture): boolean =>
  parseScreen(capture).rows.some((row) => STARTS_WITH_SPINNER.test(row));

const WAY_TO_STOP =
  /\b(?:esc|escape|ctrl[+-][a-z]|enter|tab)(?: again| twice)?:? (?:to )?(?:interrupt|cancel|stop|abort|steer|queue)\b\)?/g;
const ACTIVITY =
  /\b(?:working|thinking|generating|running|processing|streaming|responding|waiting|busy)\b(?:…|\.{3})?/g;
const REQUEST =
  /\b(?:allow (?:once|always)|allow|approve|deny|reject|permission|action required|do you want to|would you like to|proceed|y\/n)\b/g;

const wordsIn = (places: Places, place: Place, words: RegExp): string[] => [
  ...new Set(flatten(nearRows(places, place)).match(words)),
];

/** What may be a sign of a turn in one place, in groups, the most telling first. A title is often the user's prompt. */
export function busyCandidates(places: Places, place: Place): Sign[][] {
  const signsOf = (list: string[]): Sign[] =>
    list.map((shows) => ({ place, shows })).filter((sign) => isShown(places, sign));
  if (place === 'title') return [signsOf([SPINNER])];
  const activities = wordsIn(places, place, ACTIVITY).filter((words) => !isTranscript(place) || /\W$/.test(words));
  return [signsOf([SPINNER, ...wordsIn(places, place, WAY_TO_STOP)]), signsOf([PROGRESS]), signsOf(activities)];
}

export const dialogCandidates = (places: Places, place: Place): Sign[] =>
  wordsIn(places, place, REQUEST).map((shows) => ({ place, shows }));
