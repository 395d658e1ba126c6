import { structuredPatch } from 'diff';
import { commandText } from '../../spawn/command.js';
import { describeCheck } from '../../tasks/task-state.js';
import { downTeam } from '../../team/down.js';
import { runDriver } from '../../team/driver.js';
import { TEAM_FILE } from '../../team/file.js';
import { initTeam } from '../../team/init.js';
import { previewTeam, type TeamPreview, upTeam } from '../../team/up.js';
import { table } from '../../text/columns.js';
import { oneLine, plural, someOf } from '../../text/printable.js';
import { isString } from '../../text/shape.js';
import { commandContext, linkingContext, previewContext } from '../context.js';
import { type JsonFlag, printError, report } from '../output.js';
import { interruptibly, stopOnSignals } from '../signals.js';

export interface UpFlags extends JsonFlag {
  dryRun?: boolean;
  fresh?: boolean;
  timeout?: number;
}

export async function runInit(flags: JsonFlag): Promise<number> {
  const { path, clients } = initTeam(previewContext());
  const found =
    clients.length > 0
      ? `for ${clients.join(', ')}`
      : 'with `claude` as an example, since no known client is on your PATH';
  return report(
    flags,
    { path, clients },
    `Wrote ${oneLine(path)}, ${found}.\nLook it over, then run \`agentmail setup\` and \`agentmail up\`.`,
  );
}

function showChange(before: string, now: string): void {
  const { hunks } =
    structuredPatch('', '', before, now, '', '', { context: 2, stripTrailingCr: true, maxEditLength: 2000 }) ?? {};
  const lines = hunks?.flatMap((hunk) => hunk.lines) ?? now.split('\n').map((line) => `+${line}`);
  printError([`${TEAM_FILE} has changed since the last \`up\`:`, ...lines.map((line) => `  ${line}`)].join('\n'));
}

export function runUp(flags: UpFlags): Promise<number> {
  const options = {
    fresh: flags.fresh === true,
    seconds: flags.timeout,
    onChange: showChange,
    onProgress: flags.json ? undefined : printError,
  };
  if (flags.dryRun) return Promise.resolve(showPreview(previewTeam(previewContext(), options), flags));
  return interruptibly(async (signal) => {
    const result = await upTeam(linkingContext(), { ...options, signal });
    const { agents, driver, attach } = result;
    const rows = agents.map(({ name, address, how, note, obstacle }) =>
      [
        name,
        address ?? '-',
        how === 'afresh' ? 'started afresh' : how,
        [obstacle ?? 'ready', note].filter(Boolean).join('; '),
      ].map(oneLine),
    );
    const lines = [
      table(rows),
      `${agents.filter(({ obstacle }) => !obstacle).length} of ${plural(agents.length, 'agent')} ready.${driver ? ' The driver verifies and merges their tasks.' : ''}`,
      attach && oneLine(`To see them: ${attach}`),
    ];
    report(flags, result, lines.filter(Boolean).join('\n'));
    return agents.some(({ how }) => how === 'failed') ? 1 : 0;
  });
}

function showPreview({ agents, file }: TeamPreview, flags: JsonFlag): number {
  const planned = agents.map(({ launch: { name, worktree, prepare = null }, pane, resume, start }) => ({
    name,
    action: pane ? 'none' : resume ? 'resume' : 'start',
    command: commandText(resume ?? start),
    worktree,
    prepare,
  }));
  const { checks = [], merge = 'manual' } = file?.team ?? {};
  const lines = [
    ...planned.flatMap(({ name, action, command, worktree, prepare }) =>
      action === 'none'
        ? `${name} is running already`
        : [
            `Would ${action} ${name}${worktree ? ', in a worktree' : ''}:`,
            ...(prepare ? [`  ${prepare}`] : []),
            `  ${command}`,
          ],
    ),
    ...(checks.length > 0
      ? ['Every task would be checked with:', ...checks.map((each) => `  ${describeCheck(each)}`)]
      : []),
    ...(merge === 'auto' ? ['A driver would verify and merge the tasks, with nobody approving each step'] : []),
  ];
  return report(flags, { agents: planned, checks, merge }, lines.map(oneLine).join('\n'));
}

export function runDown(flags: JsonFlag): Promise<number> {
  return interruptibly(async (signal) => {
    const result = await downTeam(commandContext(), { signal, onProgress: flags.json ? undefined : printError });
    const { closed, left, open_tasks } = result;
    const lines = [
      closed.length > 0 ? `Closed ${someOf(closed)}` : 'No agent was running',
      left.length > 0 &&
        `Left running, since \`up\` could not bring them back: ${someOf(left)}. \`agentmail dismiss NAME\` closes one.`,
      `Worktrees, mail and ${plural(open_tasks, 'open task')} are kept. To go on: agentmail up`,
    ];
    return report(flags, result, lines.filter(isString).map(oneLine).join('\n'));
  });
}

/** The child that `up` detaches. */
export async function runTeamDriver(): Promise<number> {
  const context = commandContext(() => {});
  return (await runDriver(context, stopOnSignals())) ? 0 : 1;
}
