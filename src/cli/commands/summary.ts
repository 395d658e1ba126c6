import type { Context } from '../../agents/context.js';
import { withSnapshot } from '../../agents/locate.js';
import { peek } from '../../agents/screen/peek.js';
import { parseSince } from '../../text/duration.js';
import { summarise } from '../../watch/summary.js';
import { summaryLines } from '../../watch/summary-text.js';
import { commandContext } from '../context.js';
import { isTerminal, type JsonFlag, report, STDOUT } from '../output.js';

export interface SummaryFlags extends JsonFlag {
  since: string;
}

export interface PeekFlags extends JsonFlag {
  lines?: number;
}

const anywhere = (): Context => ({ ...commandContext(), worksOutside: true });

export async function runSummary(flags: SummaryFlags): Promise<number> {
  const context = anywhere();
  const summary = await summarise(context, parseSince(flags.since, context.now()));
  const terminal = (await isTerminal(STDOUT)) ? process.stdout : undefined;
  // One row is left for the shell's prompt.
  const size = { rows: Math.max(12, (terminal?.rows || 24) - 1), columns: Math.max(60, terminal?.columns || 80) };
  return report(flags, summary, summaryLines(summary, size).join('\n'));
}

export async function runPeek(agent: string, flags: PeekFlags): Promise<number> {
  const screen = peek(withSnapshot(anywhere()), agent, flags.lines);
  return report(flags, screen, screen.lines.join('\n'));
}
