// Fits a summary on one screen.
import { clip, widthOf } from '../text/columns.js';
import { flat } from './paint.js';
import type { Summary, SummaryItem } from './summary.js';

type Section = Exclude<keyof Summary, 'since'>;

/** Most pressing first. Those that need a reason and a command read get a second line. */
const SECTIONS: { key: Section; heading: string; linesEach: 1 | 2 }[] = [
  { key: 'needs_you', heading: 'Needs you', linesEach: 2 },
  { key: 'failed', heading: 'Failed', linesEach: 2 },
  { key: 'stalled', heading: 'Stalled', linesEach: 2 },
  { key: 'queued', heading: 'Queued', linesEach: 1 },
  { key: 'in_progress', heading: 'In progress', linesEach: 1 },
  { key: 'merged', heading: 'Merged', linesEach: 1 },
  { key: 'done', heading: 'Done, and not merged', linesEach: 1 },
];

export function summaryLines(summary: Summary, { rows, columns }: { rows: number; columns: number }): string[] {
  const sections = SECTIONS.map((each) => ({ ...each, items: summary[each.key], shown: 0 })).filter(
    ({ items }) => items.length > 0,
  );
  const since = new Date(summary.since);
  const title = `Since ${since.toDateString().slice(0, 10)} ${since.toTimeString().slice(0, 5)}: ${summary.merged.length} merged, ${summary.failed.length} failed, ${summary.queued.length} queued`;
  // Besides the title and the headings, one row may be needed to say where the rest is.
  let room = rows - 2 - sections.length;
  const showOneMore = (section: (typeof sections)[number]): boolean => {
    if (section.shown === section.items.length || room < section.linesEach) return false;
    section.shown++;
    room -= section.linesEach;
    return true;
  };
  sections.forEach(showOneMore);
  // Troubles get the room first.
  for (const linesEach of [2, 1])
    while (sections.filter((each) => each.linesEach === linesEach).filter(showOneMore).length > 0);
  const lines = sections.flatMap(({ heading, items, shown, linesEach }) => [
    `${heading} (${shown < items.length ? `${shown} of ` : ''}${items.length})`,
    ...items.slice(0, shown).flatMap((item) => (linesEach === 2 ? twoLines(item, columns) : rowOf(item, columns))),
  ]);
  const isCut = sections.some(({ items, shown }) => shown < items.length);
  return [title, ...lines, ...(isCut ? ['For the rest: agentmail task list, or agentmail summary --json'] : [])];
}

/** On a wide terminal, a command at the right edge would be hard to match with its row. */
const WIDEST_ALIGNED = 100;

/** The command is never cut, since it is to be pasted. */
function withCommand(text: string, command: string, columns: number): string {
  const width = Math.max(0, columns - widthOf(command) - 2);
  const shown = clip(flat(text), width);
  const padding = width - widthOf(shown) - Math.max(0, columns - WIDEST_ALIGNED);
  return `${shown}${' '.repeat(Math.max(0, padding))}  ${flat(command)}`;
}

const twoLines = ({ id, title, detail, next }: SummaryItem, columns: number): string[] => [
  withCommand(`  ${id}${title ? `  ${title}` : ''}`, next, columns),
  clip(flat(`    ${detail}`), columns),
];

/** The command has its id. */
const rowOf = ({ title, detail, next }: SummaryItem, columns: number): string =>
  withCommand(
    `  ${clip(flat(title ?? ''), Math.max(16, columns - widthOf(`  : ${detail}  ${next}`)))}: ${detail}`,
    next,
    columns,
  );
