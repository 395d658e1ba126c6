import { createInterface } from 'node:readline';
import { type Lesson, STEPS, type Step, UnclearLesson } from '../../agents/profiles/derive.js';
import { forgetProfile, listProfiles, profilesFolder } from '../../agents/profiles/files.js';
import { invalidArgument } from '../../errors.js';
import { captureStep, findPupil, keepProfile, type Pupil, recordStep, requirePerson } from '../../setup/learn.js';
import { oneLine } from '../../text/printable.js';
import { previewContext } from '../context.js';
import { isTerminal, type JsonFlag, printError, printLine, report, STDIN, STDOUT, write } from '../output.js';

export interface LearnFlags extends JsonFlag, Partial<Record<Step, boolean>> {
  list?: boolean;
  forget?: string;
}

const INSTRUCTIONS: Record<Step, string> = {
  idle: 'Leave it idle, with nothing in its input.',
  draft: 'Type a few words there, and do not send them.',
  busy: 'Send a prompt that takes a while, and come back while it works.',
  dialog: 'Have it ask for approval, as for a command, and leave that open. If it never asks, open one of its menus.',
  after: 'Answer that, and let it finish, so that it is idle again.',
};
const STEP_FLAGS = STEPS.map((step) => `--${step}`).join(', ');

export async function runLearn(address: string | undefined, flags: LearnFlags): Promise<number> {
  const steps = STEPS.filter((step) => flags[step]);
  const modes = [address !== undefined, flags.list, flags.forget !== undefined].filter(Boolean);
  if (modes.length !== 1 || steps.length > (address === undefined ? 0 : 1))
    throw invalidArgument(
      'learn takes a pane with at most one step, or --list, or --forget',
      'Run `agentmail learn --help` for the usage.',
    );
  const context = requirePerson(previewContext());

  if (flags.forget !== undefined) {
    const path = forgetProfile(context, flags.forget);
    return report(flags, { program: flags.forget, path }, oneLine(`Removed ${path}`));
  }
  if (address === undefined) {
    const files = listProfiles(context);
    const lines = files.map(
      ({ program, path, problem }) => `${program}  ${path}${problem ? `  (ignored: ${problem})` : ''}`,
    );
    return report(
      flags,
      files,
      (lines[0] ? lines : [`No profiles in ${profilesFolder(context)}`]).map(oneLine).join('\n'),
    );
  }

  const pupil = findPupil(context, address);
  const [step] = steps;
  const { missing, path } = step
    ? await recordStep(pupil, step)
    : { missing: [], path: await walkThrough(pupil, flags) };
  const text = path
    ? `Learnt ${pupil.program}: ${oneLine(path)}\nTo give it the mail tools, see \`agentmail setup --print\`.`
    : `Saw ${pupil.program}'s ${step} screen. Still to show: ${missing.map((each) => `--${each}`).join(', ')}`;
  return report(flags, { program: pupil.program, missing, path }, text);
}

/** Returns the profile's path. After a refusal it asks again for the screen in question. */
async function walkThrough(pupil: Pupil, { json }: JsonFlag): Promise<string> {
  if (json || !(await isTerminal(STDIN)))
    throw invalidArgument('there is nobody to walk through the steps', `Show each with its flag: ${STEP_FLAGS}.`);
  printLine(oneLine(`Learning ${pupil.program} in ${pupil.pane.address}. Nothing is typed there; Ctrl+C gives up.`));
  const terminal = createInterface({ input: process.stdin, terminal: false });
  const answers = terminal[Symbol.asyncIterator]();
  const screens: Partial<Lesson> = {};
  try {
    for (let steps: readonly Step[] = STEPS; ; ) {
      for (const step of steps) {
        write(
          STDOUT,
          `\n${STEPS.indexOf(step) + 1}/${STEPS.length} ${step}: ${INSTRUCTIONS[step]}\nThen press Enter here. `,
        );
        if ((await answers.next()).done) throw invalidArgument('no profile was kept: the input ended');
        screens[step] = await captureStep(pupil);
      }
      try {
        return keepProfile(pupil, screens as Lesson);
      } catch (error) {
        if (!(error instanceof UnclearLesson)) throw error;
        printError(`\nerror: ${error.message}`);
        steps = [...new Set(error.steps)];
      }
    }
  } finally {
    terminal.close();
  }
}
