import { z } from 'zod';
import { withSnapshot } from '../agents/locate.js';
import { peek } from '../agents/screen/peek.js';
import { invalidArgument } from '../errors.js';
import { ensureMailman } from '../mailman/control.js';
import { assignTask } from '../tasks/assign.js';
import { diffTask } from '../tasks/diff.js';
import { cancelTask, reviewTask } from '../tasks/operations.js';
import { listTaskRows, showTask, TASK_COLUMNS } from '../tasks/overview.js';
import { reportTask } from '../tasks/report.js';
import { REPORT_TYPES, type Task } from '../tasks/task.js';
import { taskText } from '../tasks/wording.js';
import { parseSeconds } from '../text/duration.js';
import { pieceOf } from './results.js';
import { LOCAL_CHANGE, type Tool, tool } from './tool.js';

const brief = ({ id, state, reason }: Task): object => ({ id, state, reason: reason ?? undefined });

/** One tool rather than eight, since each costs every agent context. It is strict, so a check is refused, not dropped. */
export const TASK_TOOL: Tool<z.ZodRawShape> = tool({
  name: 'task',
  description:
    'Delegated work. assign: recipient (@group queues it for a free member), text, after? (ids to wait for), reviewers?, min_score?, max_rounds?, deadline? (such as 30m), reserve? (files). report: id, text (summary), body?, type?, evidence?, failed?. review: id, approve, text (feedback)?, score?, round?. show, diff: id, offset?, stat?. cancel: id. list. peek: recipient (its screen).',
  inputSchema: z.strictObject({
    action: z.enum(['assign', 'report', 'review', 'show', 'diff', 'cancel', 'list', 'peek']),
    id: z.string().optional(),
    recipient: z.string().optional(),
    text: z.string().optional(),
    reviewers: z.array(z.string()).optional(),
    min_score: z.number().min(0).max(100).optional(),
    max_rounds: z.number().int().min(1).max(100).optional(),
    deadline: z.string().optional(),
    reserve: z.array(z.string()).optional(),
    after: z.array(z.string()).optional(),
    body: z.string().optional(),
    type: z.enum(REPORT_TYPES).optional(),
    evidence: z.looseObject({}).optional(),
    failed: z.boolean().optional(),
    approve: z.boolean().optional(),
    score: z.number().min(0).max(100).optional(),
    round: z.number().optional(),
    stat: z.boolean().optional(),
    offset: z.number().min(0).optional(),
  }),
  annotations: LOCAL_CHANGE,
  async run(input, { context, folder, resultBytes }) {
    const need = <Key extends keyof typeof input>(key: Key): NonNullable<(typeof input)[Key]> => {
      const value = input[key];
      if (value !== undefined) return value;
      throw invalidArgument(`missing required argument for ${input.action}: ${key}`);
    };
    const { reviewers, min_score, max_rounds, body, type, failed, score, round, text, offset = 0 } = input;
    const pageOf = (whole: string): { piece: string; note: string | undefined } => {
      const rest = whole.slice(offset);
      const piece = pieceOf(rest, resultBytes);
      const note = `Cut. For more, ${input.action} again with offset ${offset + piece.length}.`;
      return { piece, note: piece === rest ? undefined : note };
    };
    switch (input.action) {
      case 'assign': {
        const deadline_seconds = input.deadline ? parseSeconds(input.deadline) : null;
        const task = await assignTask(context, need('recipient'), {
          description: need('text'),
          reviewers,
          min_score,
          max_rounds,
          deadline_seconds,
          reserve: input.reserve,
          after: input.after,
          folder,
        });
        await ensureMailman({ ...context, earlySnapshot: undefined }, folder);
        return brief(task);
      }
      case 'report': {
        const texts = Object.entries(input.evidence ?? {}).map(([name, value]) => [
          name,
          typeof value === 'string' ? value : JSON.stringify(value),
        ]);

        const task = await reportTask(context, need('id'), {
          summary: need('text'),
          body,
          type,
          failed,
          evidence: Object.fromEntries(texts),
          folder,
        });
        return brief(task);
      }
      case 'review':
        return brief(
          await reviewTask(context, need('id'), { approved: need('approve'), score, round, feedback: text }),
        );
      case 'show': {
        const task = await showTask(context, need('id'));
        const { piece, note } = pageOf(taskText(task));
        return { ...brief(task), record: piece, note };
      }
      case 'diff': {
        const { task, patch } = await diffTask(context, need('id'), folder, { stat: input.stat });
        const { piece, note } = pageOf(patch.toString());
        return { ...brief(task), diff: piece, note };
      }
      case 'cancel':
        return brief(await cancelTask(context, need('id')));
      case 'peek':
        return { screen: pageOf(peek(withSnapshot(context), need('recipient')).lines.join('\n')).piece };
      case 'list': {
        // Newest first, since those are the ones that must fit.
        const rows = (await listTaskRows(context)).reverse();
        const { piece, note } = pageOf(rows.map((row) => row.join(' ')).join('\n'));
        return { columns: TASK_COLUMNS.join(' '), tasks: piece, note };
      }
    }
  },
});
