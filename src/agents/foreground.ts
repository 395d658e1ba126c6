import { type Foreground, foregroundOf } from '../system/terminal.js';
import { classifyPrograms, clientOf, type ProgramKind } from './programs.js';

/** The processes that keys typed in a pane would reach. */
export type PaneProgram = ProgramKind & Pick<Foreground, 'active' | 'behind'>;

const MOST_WRAPPERS = 8;

/** Follows wrappers, which pass keys on to a terminal of their own, to the program that reads them. */
export function programIn(panePid: number): PaneProgram {
  const behind: Foreground['behind'] = [];
  for (let root = panePid, depth = 0; ; depth++) {
    const { active, wrapped, ...level } = foregroundOf(root, ({ argv }) => clientOf(argv) !== undefined);
    behind.push(...level.behind);
    const program = classifyPrograms(active.map(({ argv }) => argv));
    const [inner] = wrapped;
    if (!inner || program.kind === 'client' || program.kind === 'unsafe') return { ...program, active, behind };
    if (depth === MOST_WRAPPERS || wrapped.some(({ terminal }) => terminal !== inner.terminal))
      return { kind: 'unsafe', description: `a program with several terminals (${active[0]?.name})`, active, behind };
    root = inner.pid;
  }
}
