import { createInterface } from 'node:readline';
import { AgentmailError, invalidArgument } from '../../errors.js';
import { planUninstall } from '../../setup/uninstall.js';
import { oneLine } from '../../text/printable.js';
import { previewContext, projectScope } from '../context.js';
import { isTerminal, type JsonFlag, printLine, report, STDERR, STDIN, STDOUT, write } from '../output.js';

export interface UninstallFlags extends JsonFlag {
  dryRun?: boolean;
  yes?: boolean;
  purge?: boolean;
}

const listed = (heading: string, lines: string[]): string[] =>
  lines.length > 0 ? [heading, ...lines.map((line) => `  ${oneLine(line)}`)] : [];

export async function runUninstall(flags: UninstallFlags): Promise<number> {
  const context = previewContext();
  const { steps, left, unread } = await planUninstall(context, projectScope(), flags.purge === true);
  const actions = steps.map(({ action }) => action);
  const heading = flags.dryRun ? 'Uninstalling would:' : 'Uninstalling will:';
  if (!flags.json) for (const line of [...listed(heading, actions), ...listed('It leaves:', left)]) printLine(line);
  const result = { dry_run: flags.dryRun === true, actions, left, unread };
  if (steps.length === 0) return report(flags, result, 'There is nothing to uninstall.');
  if (flags.dryRun) return report(flags, result, 'Nothing was changed (dry run).');
  if (!flags.yes) await confirm(flags);
  for (const { apply } of steps) await apply();
  return report(flags, result, 'Uninstalled. Restart any client that is running here.');
}

async function confirm({ json }: JsonFlag): Promise<void> {
  if (json || !(await isTerminal(STDIN)) || !(await isTerminal(STDOUT)))
    throw invalidArgument('nothing was changed, since there is nobody to ask', 'Add --yes to go ahead.');
  write(STDERR, 'Go ahead? [y/N] ');
  const terminal = createInterface({ input: process.stdin, terminal: false });
  const { value = '' } = await terminal[Symbol.asyncIterator]().next();
  terminal.close();
  if (!/^\s*y(es)?\s*$/i.test(value)) throw new AgentmailError('not_allowed', 'nothing was changed');
}
