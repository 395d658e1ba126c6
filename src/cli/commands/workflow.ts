import { createInterface } from 'node:readline';
import { type Context, requireCaller } from '../../agents/context.js';
import { AgentmailError, codeOf } from '../../errors.js';
import { ensureMailman } from '../../mailman/control.js';
import { hasDriver } from '../../store/records/journal.js';
import { bestEffort } from '../../system/files.js';
import { withDefaults } from '../../tasks/assign.js';
import { describeField, expected, parseValue } from '../../tasks/fields.js';
import { assignmentText } from '../../tasks/wording.js';
import { oneLine, plural, printable } from '../../text/printable.js';
import { decideRun } from '../../workflows/approval.js';
import { DEFINITION_LIMIT_BYTES, definitionTooLarge, parseDefinition } from '../../workflows/definition.js';
import { type Observer, resumeRun, startRun } from '../../workflows/driver.js';
import { assignmentOf, fill, missingParameters, resolveParameters } from '../../workflows/parameters.js';
import { eventText, runTable, summariseRun, summaryText } from '../../workflows/progress.js';
import { findRun, type LoggedEvent, listRuns, type Run } from '../../workflows/run.js';
import type { Workflow } from '../../workflows/schema.js';
import { WORKFLOW } from '../../workflows/schema.js';
import { commandContext, workingFolder } from '../context.js';
import { type EncodingFlag, readDefinition } from '../input.js';
import {
  isTerminal,
  type JsonFlag,
  printError,
  printJson,
  printLine,
  report,
  STDERR,
  STDIN,
  write,
} from '../output.js';
import { interruptibly } from '../signals.js';
import { taskTextOf } from './task.js';

export interface WorkflowFlags extends JsonFlag {
  set?: Record<string, string>;
  retry?: boolean;
}

async function load(file: string): Promise<Workflow> {
  return parseDefinition(
    WORKFLOW,
    await readDefinition(file, { bytes: DEFINITION_LIMIT_BYTES, refusal: () => definitionTooLarge(WORKFLOW) }),
    file,
  );
}

export async function runCheck(file: string, flags: WorkflowFlags): Promise<number> {
  const workflow = await load(file);
  const values = resolveParameters(workflow, flags.set ?? {}, { allowMissing: true });
  const first = workflow.phases.find(({ to }) => to.length > 0);
  const preview = first && {
    to: first.to.map((to) => fill(to, values)),
    text: assignmentText('<id>', withDefaults(assignmentOf(first, values))),
  };
  const phases = workflow.phases.map(({ name }) => name);
  const lines = [
    `${workflow.name} is valid: ${plural(phases.length, 'phase')} (${phases.join(', ')})`,
    ...missingParameters(workflow, flags.set ?? {}).map(
      ([name, field]) => `Needs the parameter ${describeField(name, field)}`,
    ),
    ...(preview ? [`\nThe first task, for ${preview.to.join(' and ')}:\n\n${preview.text}`] : []),
  ];
  return report(flags, { name: workflow.name, phases, first_task: preview ?? null }, printable(lines.join('\n')));
}

export async function runWorkflow(file: string, flags: WorkflowFlags): Promise<number> {
  const context = commandContext();
  const workflow = await load(file);
  requireCaller(context);
  const values = resolveParameters(workflow, await askForMissing(workflow, flags.set ?? {}));
  return drive(context, flags, (observer) => startRun(context, workflow, values, workingFolder(), observer));
}

export function runResume(id: string | undefined, flags: WorkflowFlags): Promise<number> {
  const context = commandContext();
  return drive(context, flags, (observer) => resumeRun(context, id, flags.retry === true, observer));
}

async function askForMissing(workflow: Workflow, given: Record<string, string>): Promise<Record<string, string>> {
  const missing = missingParameters(workflow, given);
  if (missing.length === 0 || !(await isTerminal(STDIN))) return given;
  // What was given is refused before anything is asked.
  resolveParameters(workflow, given, { allowMissing: true });
  const answers = { ...given };
  const terminal = createInterface({ input: process.stdin, terminal: false });
  const lines = terminal[Symbol.asyncIterator]();
  try {
    for (const [name, field] of missing) {
      while (!Object.hasOwn(answers, name)) {
        write(STDERR, `${oneLine(describeField(name, field))}: `);
        const { value, done } = await lines.next();
        if (done) return answers;
        if (value !== '' && parseValue(field, value) !== undefined) answers[name] = value;
        else printError(`Expected ${expected(field)}.`);
      }
    }
    return answers;
  } finally {
    terminal.close();
  }
}

function logLine(run: Run, event: LoggedEvent): string[] {
  const text = eventText(run, event);
  return text === undefined ? [] : [`${new Date(event.at).toTimeString().slice(0, 8)} ${oneLine(text)}`];
}

function drive(context: Context, flags: JsonFlag, start: (observer: Observer) => Promise<Run>): Promise<number> {
  let id: string | undefined;
  // Nobody reading the progress is no reason to leave the agents without a driver.
  const onEvent = (run: Run, event: LoggedEvent): void => {
    if (!id) ensureMailman(context, workingFolder()).catch(() => {});
    id = run.journal.id;
    bestEffort(() => (flags.json ? printJson({ run: id, ...event }) : logLine(run, event).forEach(printLine)));
  };
  return interruptibly(async (signal) => {
    const run = await start({ onEvent, signal }).catch((error: unknown) => {
      if (id && !flags.json) printError(`Run #${id} is interrupted. To go on: agentmail workflow resume ${id}`);
      throw error;
    });
    const summary = summariseRun(run);
    if (!id || (run.state === 'failed' && !flags.json)) report(flags, summary, summaryText(summary));
    return run.state === 'done' ? 0 : 1;
  });
}

export async function runStatus(id: string | undefined, flags: JsonFlag): Promise<number> {
  const summary = summariseRun(findRun(commandContext(), id));
  return report(flags, summary, summaryText(summary));
}

export async function runList(flags: JsonFlag): Promise<number> {
  const context = commandContext();
  const runs = listRuns(context).map(summariseRun);
  return report(flags, runs, runs.length > 0 ? runTable(runs, context.now()) : 'No runs');
}

export async function runLog(id: string | undefined, flags: JsonFlag): Promise<number> {
  const run = findRun(commandContext(), id);
  return report(flags, run.events, run.events.flatMap((event) => logLine(run, event)).join('\n'));
}

export async function runDecision(approved: boolean, words: string[], flags: JsonFlag & EncodingFlag): Promise<number> {
  // A first word of this shape is taken for an id, so that a mistyped one never decides another run.
  const id = /^#?[A-Za-z0-9]{8}$/.test(words[0] ?? '') ? words[0] : undefined;
  const note = await taskTextOf(words.slice(id ? 1 : 0), 'the note', flags);
  const run = await decideRun(commandContext(), id, approved, note).catch((error: Error) => {
    if (!id || codeOf(error) !== 'run_not_found') throw error;
    const hint = `A first word of eight letters or digits is taken for a run's id. If '${id}' starts your note, put the id before it, or quote the note with a space or a full stop in it.`;
    throw new AgentmailError('run_not_found', error.message, hint);
  });
  const next = hasDriver(run.journal) ? '' : `. To go on: agentmail workflow resume ${run.journal.id}`;
  return report(
    flags,
    summariseRun(run),
    oneLine(`Run #${run.journal.id}: ${approved ? 'approved' : 'rejected'}${next}`),
  );
}
