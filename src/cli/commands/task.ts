import { invalidArgument } from '../../errors.js';
import { ensureMailman } from '../../mailman/control.js';
import { mergeTask, verifyTask } from '../../merge/runner.js';
import { assignTask } from '../../tasks/assign.js';
import { checkText } from '../../tasks/check-wording.js';
import { diffTask } from '../../tasks/diff.js';
import { returnedText, sentBack, waitsForPerson } from '../../tasks/merge-wording.js';
import { cancelTask, reviewTask, tooLong, wrongState } from '../../tasks/operations.js';
import { listTaskRows, listTasks, publicTask, showTask, TASK_COLUMNS } from '../../tasks/overview.js';
import { reportTask } from '../../tasks/report.js';
import { type Report, type Task, TEXT_LIMIT_BYTES } from '../../tasks/task.js';
import { isLanded, isOpen } from '../../tasks/task-state.js';
import { checkedText, mergeHint, stateLine, taskText } from '../../tasks/wording.js';
import { table } from '../../text/columns.js';
import { parseSeconds } from '../../text/duration.js';
import { oneLine, printable } from '../../text/printable.js';
import { commandContext, workingFolder } from '../context.js';
import { type EncodingFlag, type Limit, readText, textOf } from '../input.js';
import { isTerminal, type JsonFlag, printError, printJson, printLine, report, STDOUT, write } from '../output.js';
import { interruptibly } from '../signals.js';
import { waitSecondsOf } from '../wait-flags.js';

export interface TaskFlags extends JsonFlag, EncodingFlag {
  check?: string[];
  checkTimeout?: number;
  reviewer?: string[];
  minScore?: number;
  maxRounds?: number;
  summary?: string;
  file?: string;
  type?: Report['type'];
  evidence?: Record<string, string>;
  failed?: boolean;
  wait?: boolean;
  timeout?: number;
  approve?: boolean;
  reject?: boolean;
  score?: number;
  round?: number;
  open?: boolean;
  deadline?: string;
  reserve?: string[];
  after?: string[];
  stat?: boolean;
  into?: string;
  prepare?: string;
}

export interface MergeFlags extends Omit<TaskFlags, 'check'> {
  /** False with --no-check. */
  check?: boolean;
}

const reportState = (flags: JsonFlag, task: Task, text: string = stateLine(task)): number =>
  report(flags, publicTask(task), text);

const taskLimit = (what: string): Limit => ({ bytes: TEXT_LIMIT_BYTES, refusal: () => tooLong(what) });

export async function taskTextOf(words: string[], what: string, flags: EncodingFlag): Promise<string> {
  const text = await textOf(words, taskLimit(what), flags);
  return words[0] === '-' ? text.trimEnd() : text;
}

export async function runAssign(recipient: string, words: string[], flags: TaskFlags): Promise<number> {
  const context = commandContext();
  const task = await assignTask(context, recipient, {
    description: await taskTextOf(words, 'the description', flags),
    checks: flags.check?.map((command) => ({ command })),
    check_seconds: flags.checkTimeout,
    reviewers: flags.reviewer,
    min_score: flags.minScore,
    max_rounds: flags.maxRounds,
    deadline_seconds: flags.deadline === undefined ? null : parseSeconds(flags.deadline),
    reserve: flags.reserve,
    after: flags.after,
    folder: workingFolder(),
  });
  await ensureMailman(context, workingFolder());
  return reportState(
    flags,
    task,
    `Task #${task.id} ${task.state === 'queued' ? 'queued for' : 'assigned to'} ${oneLine(task.assignee.address)}`,
  );
}

export async function runReport(id: string, flags: TaskFlags): Promise<number> {
  const { file, type, evidence, failed } = flags;
  if (flags.summary === '-' && file === '-')
    throw invalidArgument('--summary and --file cannot both read stdin', 'Give the summary as text.');
  const summary = await taskTextOf([flags.summary ?? ''], 'the summary', flags);
  const body = file === undefined ? null : await readText(file, taskLimit('the report'), flags);
  return reportState(
    flags,
    await reportTask(commandContext(), id, { summary, body, type, evidence, failed, folder: workingFolder() }),
  );
}

export function runVerify(id: string, flags: TaskFlags): Promise<number> {
  return interruptibly(async (signal) => {
    const context = commandContext();
    const task = await verifyTask(context, id, {
      waitSeconds: waitSecondsOf(flags),
      checkSeconds: flags.checkTimeout,
      prepare: flags.prepare,
      folder: workingFolder(),
      onProgress: flags.json ? undefined : printError,
      signal,
    });
    const round = task.rounds.at(-1);
    reportState(
      flags,
      task,
      [
        ...(round?.checks ?? []).map(checkText),
        round && checkedText(round),
        round?.returned && returnedText(round.returned),
        stateLine(task),
      ]
        .filter(Boolean)
        .join('\n'),
    );
    const hint = mergeHint(task);
    if (hint && !flags.json) printError(context.as ? `${hint} --as ${context.as}` : hint);
    return task.state === 'needs_work' || task.state === 'failed' || task.is_returning ? 1 : 0;
  });
}

export async function runReview(id: string, words: string[], flags: TaskFlags): Promise<number> {
  const { approve = false, reject, score, round } = flags;
  if (!approve && !reject) throw invalidArgument('missing verdict', 'Add --approve or --reject.');
  const feedback = await taskTextOf(words, 'the feedback', flags);
  return reportState(flags, await reviewTask(commandContext(), id, { approved: approve, score, round, feedback }));
}

export async function runCancel(id: string, flags: TaskFlags): Promise<number> {
  return reportState(flags, await cancelTask(commandContext(), id));
}

export async function runShow(id: string, flags: TaskFlags): Promise<number> {
  const task = await showTask(commandContext(), id);
  return reportState(flags, task, taskText(task));
}

export async function runList(flags: TaskFlags): Promise<number> {
  const isWanted = (task: Task): boolean => !flags.open || isOpen(task);
  if (flags.json) {
    printJson(await listTasks(commandContext(), (task) => (isWanted(task) ? publicTask(task) : undefined)));
    return 0;
  }
  const rows = await listTaskRows(commandContext(), { onlyOpen: flags.open });
  printLine(rows.length > 0 ? table([TASK_COLUMNS, ...rows]) : 'No tasks');
  return 0;
}

export async function runDiff(id: string, flags: TaskFlags): Promise<number> {
  const { task, commits, patch } = await diffTask(commandContext(), id, workingFolder(), flags);
  if (flags.json) printJson({ id: task.id, commits, diff: patch.toString() });
  else if (commits.length === 0) printError(`Task #${task.id} has no commit of its own`);
  else write(STDOUT, (await isTerminal(STDOUT)) ? printable(patch.toString()) : patch);
  return 0;
}

export function runMerge(id: string, flags: MergeFlags): Promise<number> {
  return interruptibly(async (signal) => {
    const task = await mergeTask(commandContext(), id, {
      folder: workingFolder(),
      into: flags.into,
      prepare: flags.prepare,
      skipChecks: flags.check === false,
      checkSeconds: flags.checkTimeout,
      signal,
      onProgress: flags.json ? undefined : printError,
    });
    const refusal = task.rounds.at(-1)?.returned;
    if (refusal) throw sentBack(task, refusal);
    if (task.state === 'under_review') throw waitsForPerson(task);
    if (!isLanded(task)) throw wrongState(task, 'it was not merged');
    return reportState(flags, task);
  });
}
