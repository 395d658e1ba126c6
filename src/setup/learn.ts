// Looks at the screens that a person shows. Nothing here types into a pane.

import { join } from 'node:path';
import { isUnderKnownAgent } from '../agents/act-as.js';
import type { Context, LiveContext } from '../agents/context.js';
import { type PaneProgram, programIn } from '../agents/foreground.js';
import { lineageOf } from '../agents/lineage.js';
import { withSnapshot } from '../agents/locate.js';
import { isPane } from '../agents/party.js';
import { deriveProfile, type Lesson, STEPS, type Step } from '../agents/profiles/derive.js';
import { otherFolderOfMailman, profileFinder, saveProfile } from '../agents/profiles/files.js';
import { learnableName, learnableNames } from '../agents/programs.js';
import { addressScopeOf, resolveParty } from '../agents/resolve.js';
import { type Capture, recogniseClient } from '../agents/screen/read-client.js';
import { findClient } from '../clients/index.js';
import { AgentmailError, invalidArgument } from '../errors.js';
import { lessonsFolder } from '../store/user-state.js';
import { listFolder, readIfPresent, removeFile, removeIfEmpty, replaceFile, statIfPresent } from '../system/files.js';
import { lineSettings } from '../system/terminal.js';
import { HOUR, sleep } from '../system/time.js';
import { oneLine } from '../text/printable.js';
import { arrayOf, isBoolean, isNumber, isString, objectOf, parseAs, recordOf } from '../text/shape.js';
import { captureScreens, type Screen } from '../tmux/screen.js';
import type { Pane } from '../tmux/snapshot.js';

const refusal = (): AgentmailError =>
  new AgentmailError(
    'not_allowed',
    'a process under an agent cannot use `learn`, which decides where keys may go',
    'Ask the person: `agentmail ask human`.',
  );

/** A profile serves all of the user's projects, so an agent of any project is refused. */
export function requirePerson(context: Context): LiveContext {
  const live = withSnapshot({ ...context, as: undefined, worksOutside: true });
  const profileOf = profileFinder(context);
  const isUnderClient = lineageOf(process.pid).some(({ client, argv }) => client || profileOf(learnableName(argv)));
  if (isUnderClient || isUnderKnownAgent(live)) throw refusal();
  return live;
}

/** The client that is being learnt. */
export interface Pupil {
  context: LiveContext;
  pane: Pane;
  program: string;
}

export function findPupil(context: LiveContext, typed: string): Pupil {
  const pane = resolveParty(addressScopeOf(context), typed);
  if (!isPane(pane)) throw invalidArgument(`${oneLine(pane.address)} is a mailbox with no pane`, 'Name a pane.');
  const lineage = lineageOf(process.pid);
  if (pane.pid === process.pid || lineage.some(({ pid }) => pid === pane.pid))
    throw new AgentmailError('not_allowed', 'a pane cannot learn itself', 'Run this in another pane.');
  const { program } = look(context, pane);
  // Another copy of the same client is as much an agent.
  if (lineage.some(({ argv }) => learnableName(argv) === program)) throw refusal();
  return { context, pane, program };
}

const cannotLearn = (
  { address }: Pane,
  cause: string,
  next = 'Start the client in that pane, and bring it to its prompt.',
): AgentmailError => new AgentmailError('wrong_state', oneLine(`${address} cannot be learnt: ${cause}`), next);

function look({ tmux }: LiveContext, pane: Pane): { program: string; screen: Screen } {
  const screen = captureScreens(tmux, [pane.id]).get(pane.id);
  if (!screen || pane.dead) throw cannotLearn(pane, 'its program has exited');
  // Its tools and servers are no part of it, as they will not be once it has a profile.
  const running = programIn(pane.pid, () => true);
  const program = running.kind === 'client' ? running.client.id : nameOfOther(pane, running, screen);
  return { program, screen };
}

function nameOfOther(pane: Pane, running: PaneProgram, screen: Screen): string {
  if (running.kind === 'shell') throw cannotLearn(pane, 'an interactive shell never gets keys');
  if (running.kind === 'unsafe') throw cannotLearn(pane, `${running.description} never gets keys`);
  const terminal = running.active[0]?.terminal ?? '';
  const line = lineSettings([terminal]).get(terminal);
  if (!line || line.canonical || line.echo)
    throw cannotLearn(pane, 'its program does not read key by key, and one that reads lines needs no profile');
  const name = learnableNames(running.active)[0] ?? recogniseClient(screen)?.id;
  if (!name)
    throw cannotLearn(
      pane,
      'its program has no name of its own, to tell it from any other',
      'Start it by its command, or by a full path that holds its name, as in `node /opt/novel/index.js`.',
    );
  return name;
}

const CAPTURES = 5;
const BETWEEN_CAPTURES = 150;

export async function captureStep({ context, pane, program }: Pupil): Promise<Capture[]> {
  const captures: Capture[] = [];
  for (let count = 0; count < CAPTURES; count++) {
    if (count > 0) await sleep(BETWEEN_CAPTURES);
    const seen = look(context, pane);
    if (seen.program !== program) throw cannotLearn(pane, `it now runs ${seen.program}, not ${program}`);
    const { text, title, cursorX, cursorY, cursorVisible } = seen.screen;
    captures.push({ text, title, cursorX, cursorY, cursorVisible });
  }
  return captures;
}

/** Returns the profile's path. */
export function keepProfile({ context, program }: Pupil, lesson: Lesson): string {
  const path = saveProfile(context, deriveProfile(program, lesson, findClient(program)));
  const elsewhere = otherFolderOfMailman(context);
  if (elsewhere)
    context.warn(`the mailman reads its profiles from ${elsewhere}; stop it, and start it from this shell`);
  return path;
}

const isScreens = recordOf(
  arrayOf(
    objectOf<Capture>({
      text: isString,
      title: isString,
      cursorX: isNumber,
      cursorY: isNumber,
      cursorVisible: isBoolean,
    }),
  ),
);

export interface Progress {
  missing: Step[];
  /** Set once the last step has been shown. */
  path: string | null;
}

/** For one step a command. The screens wait in a private file, for an hour at most, since they hold the conversation. */
export async function recordStep(pupil: Pupil, step: Step): Promise<Progress> {
  const { context, pane, program } = pupil;
  const folder = lessonsFolder(context.env);
  for (const path of listFolder(folder).map((name) => join(folder, name)))
    if (context.now() - (statIfPresent(path)?.mtimeMs ?? 0) > HOUR) removeFile(path);

  const file = join(folder, `${program}-${pane.pid}.json`);
  const captures = await captureStep(pupil);
  const screens: Partial<Lesson> = { ...parseAs(isScreens, readIfPresent(file)), [step]: captures };
  replaceFile(file, JSON.stringify(screens));
  const missing = STEPS.filter((each) => !screens[each]);
  if (missing.length > 0) return { missing, path: null };
  const path = keepProfile(pupil, screens as Lesson);
  removeFile(file);
  removeIfEmpty(folder);
  return { missing, path };
}
