import type { State } from '../../../agent-state.js';
import { clientScreenIn, type PaneView, READ_BY_HAND } from '../../../agents/screen/inspect.js';
import type { ScreenState } from '../../../agents/screen/screen-state.js';
import type { Priority } from '../../../message.js';
import type { LineSettings } from '../../../system/terminal.js';
import { MINUTE, SECOND } from '../../../system/time.js';

/** How long a nudge may stay on its way. */
const GIVE_UP_AFTER = MINUTE;
/** An agent that dies raises no event. */
export const RECHECK = 5 * SECOND;
const IDLE_DESPITE_WORK = 30 * SECOND;
/** The slowest client needs this long between a paste and Enter. */
const SETTLE = 150;
/** Where the terminal collects the line, the paste only has to show. */
const LINE_SETTLE = 10;
const settleFor = (line: LineSettings | undefined): number => (line?.canonical ? LINE_SETTLE : SETTLE);
/** How long a paste may take to show, and Enter to take effect. */
const RESPONSE = 500;
const POLL = 500;
const MOST_ENTERS = 3;

/** A nudge on its way. */
export interface Typing {
  /** When the last paste or Enter went. */
  at: number;
  enters: number;
  /** A dialog or a turn came in between, and may have swallowed the paste. */
  interrupted: boolean;
  /** How its terminal was set then. */
  line?: LineSettings | undefined;
}

/** A time for which the pane is left alone, after a nudge or a failed turn. */
export interface Delay {
  cause: 'nudge' | 'failure';
  from: number;
  length: number;
}

const DELAYS = {
  nudge: 'it was already nudged; a reminder follows',
  failure: 'its last turn failed; it is woken again',
};

/** A nudge that went through a channel, and has shown no effect yet. */
export interface Signal {
  at: number;
  deadline: number;
  /** The agent's process. */
  token: string;
}

/** How long a channel has to show an effect. */
export const signalTime = ({ isSlow }: { isSlow?: boolean | undefined }): number => (isSlow ? 15 : 5) * SECOND;

export interface Facts {
  now: number;
  /** A reason that rules out waking, whatever the screen shows. */
  veto: string | undefined;
  /** The highest among the unread mail that may wake it. */
  priority: Priority;
  state: State | undefined;
  delay: Delay | undefined;
  /** Whether this mail's notice is already on the shell's terminal. */
  noticePrinted: boolean;
  /** Since when a known client has shown an idle prompt, and reported nothing. Known only with a view. */
  idleSince: number | undefined;
  /** When its screen last changed. Known only with a view. */
  stillSince?: number | undefined;
  /** When its screen was last read. */
  lookedAt?: number | undefined;
  typing: Typing | undefined;
  /** Known only with a view. */
  channel?: { isSlow?: boolean | undefined } | undefined;
  signal?: Signal | undefined;
  /** When the agent last reported. */
  reportedAt?: number | undefined;
  isFallback?: boolean | undefined;
}

export interface Decision {
  /** `look` asks for the same question again, with a view. `finish` ends a nudge. `extend` and `fall-back` are for a signal. */
  action: 'look' | 'signal' | 'extend' | 'fall-back' | 'paste' | 'enter' | 'finish' | 'print' | 'hold';
  reason: string;
  /** What a person can do about it. */
  advice?: string;
  /** Waiting alone will not end it. */
  isStuck?: boolean;
  /** With `finish`: it counts as a nudge that was ignored, so that the next try backs off. */
  isIgnored?: boolean;
  /** A step of a nudge that is going as it should, which the log leaves out. */
  isRoutine?: boolean;
  /** It waits for an answer to a dialog, which can take all night. */
  isAtDialog?: boolean;
  /** When to decide again, if no file changes first. */
  againIn?: number;
}

const OBSTACLES: Record<Exclude<ScreenState, 'empty' | 'nudge'>, [reason: string, advice: string]> = {
  draft: ['a draft is in its input', 'send or clear it'],
  busy: ['it is busy with a turn', 'it is woken when that ends'],
  limit: ['it is waiting out a usage limit', 'it goes on by itself'],
  dialog: ['a dialog or a choice is on its screen', 'answer it'],
  question: [
    'a question or a label is waiting for an answer',
    'answer it; an agent should wait at a prompt such as "> "',
  ],
  password: ['a password prompt is on its screen, or its terminal hides what is typed', 'answer it, or turn echo on'],
  unclear: [
    'its screen shows no idle prompt',
    `bring it back to its prompt, or ${READ_BY_HAND}; if its look has changed, see \`agentmail learn --help\``,
  ],
};

export const IGNORED = 'it is listed in .agentmailignore';
const AT_WORK = 'its status is work';
const NO_TURN = { advice: 'look at that pane, where no turn seems to run', isStuck: true };
const LOOK: Decision = { action: 'look', reason: 'its screen has not been read yet' };
const hold = (reason: string, againIn?: number): Decision => ({ action: 'hold', reason, againIn });

const nudging = (action: Decision['action'], againIn: number): Decision => ({
  action,
  reason: 'it is being nudged',
  isRoutine: true,
  againIn,
});
const WOKEN: Decision = { action: 'finish', reason: 'woken', isRoutine: true, againIn: 0 };

function obstructed(view: Exclude<PaneView, { kind: 'shell' }>, againIn: number = POLL): Decision {
  const [reason, advice] =
    view.kind === 'blocked' ? [view.reason, view.advice] : OBSTACLES[view.state as keyof typeof OBSTACLES];
  const state = view.kind === 'blocked' ? undefined : view.state;
  return { ...hold(reason, againIn), advice, isStuck: state !== 'busy', isAtDialog: state === 'dialog' };
}

/** The whole policy of waking, as a pure function. */
export function decide(facts: Facts, view?: PaneView): Decision {
  const { now, state, delay, typing } = facts;
  if (typing) return continueTyping(facts, typing, view);
  if (facts.signal) return awaitEffect(facts, facts.signal, view);
  if (facts.veto) return { ...hold(facts.veto, 2 * POLL), isStuck: facts.veto === IGNORED };
  if (facts.priority === 'low') return hold('low-priority mail wakes nobody');
  if (state === 'offline')
    return { ...hold('its status is offline'), advice: 'run `agentmail status ready` there', isStuck: true };
  if (state === 'exited') return afterExit(facts, view);
  if (delay && now >= delay.from && now < delay.from + delay.length) {
    return hold(
      `${DELAYS[delay.cause]} after ${delay.length / SECOND} s`,
      Math.min(delay.from + delay.length - now, RECHECK),
    );
  }
  const isHeldByWork = state === 'working' && facts.priority !== 'urgent';
  // Its screen only matters once it has been idle for long, so it is not read in every other pane's round.
  const sinceLook = now - (facts.lookedAt ?? -Infinity);
  if (!view && isHeldByWork && sinceLook >= 0 && sinceLook < RECHECK) return hold(AT_WORK, RECHECK - sinceLook);
  if (!view) return LOOK;
  const isLongIdle = clientScreenIn(view) !== undefined && now - (facts.idleSince ?? now) >= IDLE_DESPITE_WORK;
  const standsStill = now - (facts.stillSince ?? now) > MINUTE;
  // Neither Esc nor a refused dialog raises an event, so a long idle prompt overrules what was last reported.
  if (state === 'dialog' && !isLongIdle)
    return { ...hold('its client reported an approval dialog', 2 * POLL), advice: 'answer it', isAtDialog: true };
  if (isHeldByWork && !isLongIdle) {
    // A client in a turn keeps a spinner or a clock going, unless another view hides that.
    const atWork = hold(AT_WORK, RECHECK);
    if (!standsStill || view.kind === 'shell') return atWork;
    if (clientScreenIn(view) === 'unclear') return obstructed(view, RECHECK);
    return clientScreenIn(view) === 'busy' ? { ...atWork, ...NO_TURN } : atWork;
  }
  if (suitsChannel(facts, view)) return nudging('signal', POLL);
  if (view.kind === 'blocked') return obstructed(view);
  if (view.kind === 'shell') {
    const reason = 'an interactive shell gets no keys, so a notice is printed on its terminal';
    return {
      action: facts.noticePrinted ? 'hold' : 'print',
      reason,
      advice: READ_BY_HAND,
      isStuck: true,
      againIn: 2 * POLL,
    };
  }
  if (view.state === 'empty') return nudging('paste', view.kind === 'client' ? SETTLE : LINE_SETTLE);
  if (view.state === 'nudge') return pressEnter('the nudge is already in its input');
  // Its agent has said that the turn is over, or nothing moves, so it may look busy for good.
  if (view.state === 'busy' && (state === 'idle' || standsStill)) return { ...obstructed(view), ...NO_TURN };
  return obstructed(view);
}

/** What any program but a shell shows, whether or not tmux keeps the keys from it. */
const screenIn = (view: PaneView): ScreenState | undefined =>
  view.kind === 'other' ? view.state : clientScreenIn(view);

/** Never in a turn or a dialog, where the nudge would queue up behind mail that the hooks deliver anyway. */
function suitsChannel({ channel, state }: Facts, view: PaneView): boolean {
  const screen = screenIn(view);
  if (!channel || screen === undefined || ['busy', 'limit', 'dialog', 'nudge'].includes(screen)) return false;
  if (channel.isSlow) return state === 'idle' && (view.kind === 'blocked' || screen !== 'empty');
  return screen !== 'unclear' || state === 'idle' || state === 'failing';
}

function awaitEffect(facts: Facts, { at, deadline }: Signal, view: PaneView | undefined): Decision {
  if ((facts.reportedAt ?? 0) > at || facts.priority === 'low') return WOKEN;
  if (facts.state === 'exited' || facts.state === 'starting')
    return { action: 'fall-back', reason: 'its agent has exited', againIn: 0 };
  if (!view) return LOOK;
  // One that is paused, or whose hooks are slow, will still act on it.
  const screen = screenIn(view);
  if (screen === undefined || screen === 'busy') return nudging('extend', POLL);
  if (facts.now < deadline) return nudging('hold', POLL);
  return { action: 'fall-back', reason: 'its channel showed no effect, so keys follow', againIn: 0 };
}

function afterExit({ noticePrinted }: Facts, view: PaneView | undefined): Decision {
  if (!view) return LOOK;
  const action = view.kind === 'shell' && !noticePrinted ? 'print' : 'hold';
  return { action, reason: 'its agent has exited', advice: 'start it again in that pane', againIn: 2 * POLL };
}

const pressEnter = (reason: string): Decision => ({ action: 'enter', reason, isRoutine: true, againIn: RESPONSE });
const finish = (reason: string): Decision => ({ action: 'finish', reason, againIn: 0 });

function continueTyping(facts: Facts, { at, enters, interrupted, line }: Typing, view: PaneView | undefined): Decision {
  const elapsed = facts.now - at;
  if (enters === 0 && elapsed < settleFor(line)) return nudging('hold', settleFor(line) - elapsed);
  if (!view) return LOOK;
  if (view.kind === 'shell' || facts.state === 'exited') return finish('its program ended');
  if (view.kind === 'blocked') return enters > 0 && elapsed > GIVE_UP_AFTER ? WOKEN : obstructed(view);

  if (enters > 0) {
    if (view.state !== 'nudge') return WOKEN;
    if (elapsed < RESPONSE) return nudging('hold', RESPONSE - elapsed);
    return enters < MOST_ENTERS ? pressEnter('Enter was swallowed') : finish('it does not take Enter');
  }
  if (facts.isFallback && facts.priority === 'low') return finish('its channel woke it after all');
  if (view.state === 'nudge') return pressEnter('it is being nudged');
  if (view.state !== 'empty') return obstructed(view, elapsed < RESPONSE ? 50 : POLL);
  if (interrupted) return finish('the paste was lost');
  // Pasting again would stack the text in a client that is only slow.
  return elapsed < GIVE_UP_AFTER
    ? hold('the nudge has not shown in its input', elapsed < RESPONSE ? 25 : POLL)
    : { ...finish('the paste never showed'), isIgnored: true };
}
