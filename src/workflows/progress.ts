import { hasDriver } from '../store/records/journal.js';
import { table } from '../text/columns.js';
import { formatAge } from '../text/duration.js';
import { oneLine } from '../text/printable.js';
import { type LoggedEvent, type Run, startedAt, stateOf, taskOf } from './run.js';

/** A line for people; undefined for bookkeeping. */
export function eventText({ journal: { id }, workflow }: Run, event: LoggedEvent): string | undefined {
  const phase =
    'phase' in event ? `[${event.phase + 1}/${workflow.phases.length} ${workflow.phases[event.phase]?.name}]` : '';
  const because = (reason: string | null): string => (reason ? `: ${reason}` : '');
  switch (event.type) {
    case 'started':
      return `Run #${id} of ${workflow.name} started`;
    case 'resumed':
      return `Run #${id} resumed${event.retry ? ', to retry' : ''}`;
    case 'task':
      return `${phase} ${event.to}: task ${event.task} ${event.state}${event.round > 0 ? ` (round ${event.round})` : ''}${because(event.reason)}`;
    case 'note':
      return `${phase} ${event.to}: ${event.text}`;
    case 'paused':
      return `${phase} awaiting approval: run \`agentmail workflow approve ${id}\` or \`agentmail workflow reject ${id} "<why>"\``;
    case 'decided':
      return `${phase} ${event.approved ? 'approved' : 'rejected'} by ${event.by}${because(event.note)}`;
    case 'phase_done':
      return `${phase} done`;
    case 'ended':
      return `Run #${id} ${event.state}${because(event.reason)}`;
    default:
      return undefined;
  }
}

export interface RunSummary {
  id: string;
  name: string;
  state: ReturnType<typeof stateOf>;
  reason: string | null;
  /** Whether a process is running it now. */
  driven: boolean;
  started_at: string;
  /** The branch that it merges into. */
  target: string | null;
  phases: { name: string; state: string; tasks: { id: string; to: string; state: string; summary: string | null }[] }[];
}

export function summariseRun(run: Run): RunSummary {
  const state = stateOf(run);
  const phases = run.workflow.phases.map(({ name }, at) => ({
    name,
    state: at === run.phase ? state : at < run.phase ? 'done' : 'pending',
    tasks: [...(run.tasks[at] ?? [])].flatMap(([to, id]) => {
      const task = taskOf(run, id);
      return task ? [{ id, to, state: task.state, summary: task.rounds.at(-1)?.report.summary ?? null }] : [];
    }),
  }));
  return {
    id: run.journal.id,
    name: run.workflow.name,
    state,
    reason: run.reason,
    driven: hasDriver(run.journal),
    started_at: startedAt(run),
    target: run.target ?? null,
    phases,
  };
}

export function summaryText({ id, name, state, reason, driven, phases }: RunSummary): string {
  const rows = phases.flatMap((phase) => [
    [`  ${oneLine(phase.name)}`, phase.state],
    ...phase.tasks.map((task) => [`    ${oneLine(task.to)}`, task.state, `task ${task.id}`]),
  ]);
  const next = [
    state === 'awaiting_approval' && `agentmail workflow approve ${id}`,
    state !== 'done' && !driven && `agentmail workflow resume ${id}${state === 'failed' ? ' --retry' : ''}`,
  ];
  const heading = oneLine(`Run #${id} of ${name}: ${state}${reason ? ` (${reason})` : ''}`);
  return [heading, table(rows), ...next.flatMap((command) => (command ? `To go on: ${command}` : []))].join('\n');
}

export function runTable(runs: RunSummary[], now: number): string {
  const rows = runs.map(({ id, state, phases, started_at, name }) => {
    const done = phases.filter((phase) => phase.state === 'done').length;

    return [id, state, `${done}/${phases.length}`, formatAge(started_at, now), oneLine(name)];
  });
  return table([['ID', 'STATE', 'PHASES', 'AGE', 'NAME'], ...rows]);
}
