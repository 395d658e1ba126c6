import { type Foreground, foregroundOf, type Program } from '../system/terminal.js';
import { classifyPrograms, clientOf, hasKeyboard, learnableName, type ProgramKind } from './programs.js';

/** The processes that keys typed in a pane would reach. */
export type PaneProgram = ProgramKind & Pick<Foreground, 'active' | 'behind'>;

const MOST_WRAPPERS = 8;

/** Follows wrappers, which pass keys on to a terminal of their own, to the program that reads them. */
export function programIn(panePid: number, isLearnt?: (name: string) => boolean): PaneProgram {
  const behind: Foreground['behind'] = [];
  for (let root = panePid, depth = 0; ; depth++) {
    const { wrapped, ...level } = foregroundOf(root, ({ argv }) => clientOf(argv) !== undefined);
    const active = isLearnt ? withoutHelpers(level.active, isLearnt) : level.active;
    behind.push(...level.behind);
    const program = classifyPrograms(active.map(({ argv }) => argv));
    const [inner] = wrapped;
    if (!inner || program.kind === 'client' || program.kind === 'unsafe') return { ...program, active, behind };
    if (depth === MOST_WRAPPERS || wrapped.some(({ terminal }) => terminal !== inner.terminal))
      return { kind: 'unsafe', description: `a program with several terminals (${active[0]?.name})`, active, behind };
    root = inner.pid;
  }
}

/** A learnt client's servers and tools do not count against it, unless it has given them the keyboard, as to an editor. */
function withoutHelpers(active: Program[], isLearnt: (name: string) => boolean): Program[] {
  const first = active.findIndex((program) => {
    const name = learnableName(program.argv);
    return name !== undefined && isLearnt(name) && hasKeyboard(program);
  });
  return first === -1 ? active : active.filter((program, at) => at <= first || hasKeyboard(program));
}
