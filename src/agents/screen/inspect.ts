import { steadyNow } from '../../system/clock.js';
import { descriptorTarget, HAS_PROC } from '../../system/processes.js';
import { isWaitingForInput, type LineSettings, lineSettings, type Program } from '../../system/terminal.js';
import { SECOND } from '../../system/time.js';
import { plainText } from '../../tmux/cells.js';
import { captureScreens, type Screen } from '../../tmux/screen.js';
import type { Pane } from '../../tmux/snapshot.js';
import type { LiveContext } from '../context.js';
import { type PaneProgram, programIn } from '../foreground.js';
import { profileFinder } from '../profiles/files.js';
import { isStill, STILL_FOR } from '../profiles/stillness.js';
import { isInteractiveShell, isScript, isShell } from '../programs.js';
import { readOtherScreen } from './read-other.js';
import { type Reader, readerOf, readScreen } from './reader.js';
import type { ScreenState } from './screen-state.js';

/** What a pane's processes and screen add up to. */
export type PaneView =
  /** `hidden` is the state of a running client that only tmux keeps the keys from. */
  | { kind: 'blocked'; reason: string; advice: string; hidden?: ScreenState | undefined }
  | { kind: 'shell' }
  | { kind: 'client'; state: ScreenState }
  | { kind: 'other'; state: ScreenState };

/** What a known client shows, whether or not tmux keeps the keys from it. */
export function clientScreenIn(view: PaneView): ScreenState | undefined {
  if (view.kind === 'blocked') return view.hidden;
  return view.kind === 'client' ? view.state : undefined;
}

export interface Inspection {
  screen: Screen | undefined;
  view: PaneView;
  line: LineSettings | undefined;
  reader: Reader;
}

const blocked = (reason: string, advice: string, hidden?: ScreenState): PaneView => ({
  kind: 'blocked',
  reason,
  advice,
  hidden,
});

export const READ_BY_HAND = 'run `agentmail receive` there';
const IF_AN_AGENT = 'an agent should wait at a prompt such as "> ", or in `agentmail receive --wait`';
export const IF_A_CLIENT =
  'if it is an agent client, teach its look with `agentmail learn PANE`, and connect it with `agentmail setup --print`';
const MOVING = blocked(
  'its screen has only just changed',
  `it is woken once that is still for ${STILL_FOR / SECOND} s`,
);
const EXITED = blocked('its program has exited', 'restart it with `tmux respawn-pane`');

/** When the pane's agent said that its turn was over, if that is the last that it said. */
export type TurnEnd = { at: number; byHook: boolean } | undefined;

/** An agent draws its prompt about when it says that it is ready, and tmux dates that to the second. */
const REDRAW = 3 * SECOND;

export interface InspectionRequest {
  pane: Pane;
  turnEnd: TurnEnd;
  /** What an inspection found a moment ago. Asking again costs a process for each pane. */
  line?: LineSettings | undefined;
}

/** By pane key. */
export function inspectPanes(context: LiveContext, requests: InspectionRequest[]): Map<string, Inspection> {
  const profileOf = profileFinder(context);
  const isLearnt = (name: string): boolean => profileOf(name) !== undefined;
  const screens = captureScreens(
    context.tmux,
    requests.map(({ pane }) => pane.id),
  );
  const found = requests.map((request) => ({ ...request, program: programIn(request.pane.pid, isLearnt) }));
  const terminalOf = ({ active }: PaneProgram): string => active[0]?.terminal ?? '';
  const unknown = found.filter(({ program, line }) => program.kind === 'other' && terminalOf(program) && !line);
  const settings = lineSettings(unknown.map(({ program }) => terminalOf(program)));
  return new Map(
    found.map(({ pane, program, turnEnd, line = settings.get(terminalOf(program)) }) => {
      const screen = screens.get(pane.id);
      if (!screen || pane.dead) return [pane.key, { screen, line, view: EXITED, reader: {} }];
      const reader = readerOf(screen, program, line, profileOf);
      const seen = viewOfProgram(screen, program, reader, line, turnEnd);
      const needsStillness = seen.kind === 'client' && seen.state === 'empty' && !turnEnd?.byHook;
      const isMoving = needsStillness && reader.profile && !isStill(pane.key, reader.profile, screen, steadyNow());
      const view = unlessHidden(screen, isMoving ? MOVING : seen);
      return [pane.key, { screen, line, view, reader }];
    }),
  );
}

function unlessHidden(screen: Screen, view: PaneView): PaneView {
  const hidden = view.kind === 'client' ? view.state : undefined;
  if (screen.inMode) return blocked('the pane is in copy mode', 'leave it with q', hidden);
  if (screen.inputOff)
    return blocked("the pane's input is turned off", 'turn it on with `tmux select-pane -e`', hidden);
  return view;
}

function viewOfProgram(
  screen: Screen,
  program: PaneProgram,
  reader: Reader,
  line: LineSettings | undefined,
  turnEnd: TurnEnd,
): PaneView {
  if (program.kind === 'shell') return { kind: 'shell' };
  if (program.kind === 'unsafe') return blocked(`${program.description} is open`, `close it, or ${READ_BY_HAND}`);
  const [first] = program.active;
  if (!first || first.stopped || (program.kind === 'other' && !line))
    return blocked('its program is stopped or cannot be identified', `resume it, or ${READ_BY_HAND}`);

  const state = readScreen(reader, screen, turnEnd?.byHook);
  const isAmbiguous = ({ pid }: Program): boolean =>
    reader.client?.mayShowOtherThread?.(pid, plainText(screen.text)) === true;
  if (state === 'empty' && program.active.some(isAmbiguous)) return { kind: 'client', state: 'unclear' };
  if (state) return { kind: 'client', state };
  if (screen.fullScreen)
    return blocked(
      `an unknown full-screen program (${first.name}) is open`,
      reader.learnable ? IF_A_CLIENT : IF_AN_AGENT,
    );
  // Nothing says that it reports its next turn too, so its word only covers what it had drawn by then.
  const hasEndedTurn = turnEnd !== undefined && turnEnd.at + REDRAW >= screen.stillSince;
  if (line?.canonical) return viewOfLineReader(screen, program, line, hasEndedTurn);
  // A line editor does its own echoing.
  if (line?.echo) return blocked(`${first.name} is reading single keys`, IF_AN_AGENT);
  return { kind: 'other', state: readOtherScreen(screen, { needsNoPrompt: false, hasEndedTurn }) };
}

function viewOfLineReader(screen: Screen, program: PaneProgram, line: LineSettings, hasEndedTurn: boolean): PaneView {
  const readers = readersIn(program);
  // Keys that nobody is waiting for would answer whatever asks next, or go to the shell behind.
  if (readers.length === 0)
    return blocked(`it is running ${program.active[0]?.name}, which is not reading input`, IF_AN_AGENT);
  // Enter could never be pressed, since the nudge would not show.
  if (!line.echo) return { kind: 'other', state: 'password' };
  const state = readOtherScreen(screen, { needsNoPrompt: true, hasEndedTurn });
  if (state !== 'empty' && state !== 'nudge') return { kind: 'other', state };
  const hasPrompt = readOtherScreen(screen, { needsNoPrompt: false, hasEndedTurn }) === state;
  const sink = readers.find((reader) => !takesLines(reader, hasPrompt));
  return sink ? blocked(`${sink.name} is taking what is typed as data`, IF_AN_AGENT) : { kind: 'other', state };
}

function readersIn({ active, behind }: PaneProgram): Program[] {
  const isBehindShell = behind.some(({ argv }) => isInteractiveShell(argv));
  if (!HAS_PROC) return isBehindShell ? [] : active.slice(-1);
  return active.filter(({ pid, argv, terminal = '' }) =>
    isWaitingForInput(pid, terminal, isShell(argv) || !isBehindShell),
  );
}

/**
 * A shell's `read` takes one line, and a bare `cat` on the terminal keeps nothing.
 * Anything else must show two of three signs that it is no filter.
 */
function takesLines({ pid, argv, name, terminal }: Program, hasPrompt: boolean): boolean {
  const output = descriptorTarget(pid, 1);
  if (isShell(argv) || (name === 'cat' && argv.length === 1 && output === terminal)) return true;
  return [hasPrompt, isScript(argv), (output ?? terminal) === terminal].filter(Boolean).length >= 2;
}
