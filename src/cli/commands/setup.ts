import { relative } from 'node:path';
import { structuredPatch } from 'diff';
import { CLIENT_IDS, CLIENTS, findClient } from '../../clients/index.js';
import { invalidArgument } from '../../errors.js';
import { portableBriefing } from '../../mail/briefing.js';
import { SERVER } from '../../setup/entries.js';
import { applyChange, type FileChange, findClients, planSetup, remainingSteps } from '../../setup/plan.js';
import { findOnPath } from '../../system/user-files.js';
import { clip } from '../../text/columns.js';
import { printable } from '../../text/printable.js';
import { linkingContext, projectScope, workingFolder } from '../context.js';
import { type JsonFlag, report, warn } from '../output.js';

export interface SetupFlags extends JsonFlag {
  global?: boolean;
  dryRun?: boolean;
  remove?: boolean;
  print?: boolean;
  allow: boolean;
}

type Action = 'create' | 'update' | 'delete' | 'none';

function actionOf({ before, after }: FileChange): Action {
  if (before === after) return 'none';
  return before === undefined ? 'create' : after === undefined ? 'delete' : 'update';
}

export async function runSetup(named: string[], flags: SetupFlags): Promise<number> {
  if (flags.print) return printSetup(named, flags);
  const { env } = process;
  const scope = { ...(flags.global ? { project: undefined, env } : projectScope()), allow: flags.allow };
  if (!flags.dryRun && !flags.remove && !flags.global) linkingContext();
  const clients =
    named.length > 0
      ? [...new Set(named)].flatMap((id) => findClient(id) ?? [])
      : flags.remove
        ? CLIENTS
        : findClients(scope);
  if (clients.length === 0) {
    throw invalidArgument(
      'no agent client was found',
      `Name one: agentmail setup ${CLIENT_IDS.join('|')}\nFor any other, see \`agentmail setup --print\`.`,
    );
  }
  // Every file is parsed before any is written.
  const plans = clients.map((client) => ({
    client,
    changes: planSetup(client, scope, flags.remove ? 'remove' : 'add'),
    allowed: flags.allow && !flags.remove ? client.settings.allows : null,
    steps: flags.remove ? [] : remainingSteps(client, scope),
  }));
  if (!flags.dryRun) for (const { changes } of plans) for (const change of changes) applyChange(change, scope);
  if (!flags.remove && !findOnPath('agentmail', env)) {
    warn('agentmail is not on PATH, so the clients will not find it; install it globally');
  }

  const lines = plans.flatMap(({ client, changes, allowed, steps }) => [
    client.name,
    ...changes.flatMap((change) => describeChange(change, flags)),
    ...(allowed ? [`  allowed without asking: ${allowed}`] : []),
    ...steps.map((step) => `  to do: ${step}`),
  ]);
  if (flags.dryRun) lines.push('Nothing was written (dry run).');
  const summary = plans.map(({ client, changes, allowed, steps }) => ({
    client: client.id,
    files: changes.map((change) => ({ path: change.path, action: actionOf(change) })),
    allowed,
    steps,
  }));
  return report(flags, summary, printable(lines.join('\n')));
}

function printSetup(named: string[], flags: JsonFlag): number {
  if (named.length > 0)
    throw invalidArgument(
      '--print is the same for every client, so it takes no name',
      'To preview one, use --dry-run.',
    );
  const entry = { mcpServers: { agentmail: SERVER } };
  const briefing = portableBriefing();
  const paragraphs = [
    "1. Add this server to the client's MCP settings, and allow its tools. It must be passed the variables TMUX and TMUX_PANE.",
    JSON.stringify(entry, null, 2),
    "2. Add this to the client's instructions, such as AGENTS.md.",
    briefing.trimEnd(),
    '3. Start the client, and run `agentmail learn PANE` in another pane, so that it can be woken.',
  ];
  return report(flags, { ...entry, briefing }, paragraphs.join('\n\n'));
}

/** A file of the user's gets a diff; a new one only in a preview. */
function describeChange(change: FileChange, flags: SetupFlags): string[] {
  const action = actionOf(change);
  const name = flags.global ? change.path : relative(workingFolder(), change.path);
  if (action === 'none') return [`  unchanged ${name}`];
  const heading = `  ${flags.dryRun ? `would ${action}` : `${action}d`} ${name} (${change.holds})`;
  if (action !== 'update' && !flags.dryRun) return [heading];
  // No context lines: these files can hold secrets.
  const { hunks } = structuredPatch(name, name, change.before ?? '', change.after ?? '', '', '', { context: 0 });
  const changed = hunks.flatMap(({ lines }) => lines).filter((line) => /^[-+]/.test(line));
  return [heading, ...changed.map((line) => `    ${clip(line.trimEnd(), 200)}`)];
}
