import { subfolderProblem } from '../../agents/connection.js';
import type { Context, LiveContext } from '../../agents/context.js';
import { programIn } from '../../agents/foreground.js';
import { addressScopeOf } from '../../agents/resolve.js';
import { stateReader } from '../../agents/state.js';
import type { Client, SetupScope } from '../../clients/client.js';
import { pathIn } from '../../store/fs/file.js';
import { distinctStores } from '../../store/layout.js';
import { readFaults } from '../../store/records/logs.js';
import { userStore } from '../../store/workspace.js';
import { HOUR } from '../../system/time.js';
import { findOnPath } from '../../system/user-files.js';
import { timeOf } from '../../text/json.js';
import { plural } from '../../text/printable.js';
import { listFolders } from '../../tmux/snapshot.js';
import { type FileChange, planSetup } from '../plan.js';

import { broken, ok, type Result, warning } from './finding.js';

export function checkFaults(context: Context, { env }: SetupScope): Result[] {
  return distinctStores([context.store, userStore(env)]).flatMap((store) => {
    const faults = readFaults(store).filter(({ at }) => context.now() - (timeOf(at) ?? 0) < 24 * HOUR);
    const last = faults.at(-1);
    if (!last) return [];
    const fix =
      `${last.hint ?? ''} The log is ${pathIn(store, 'hook-faults.log')}; delete it once this is mended.`.trim();
    return [
      warning(
        `${plural(faults.length, 'fault')} in the last day; the latest, from ${last.client}: ${last.message}`,
        fix,
      ),
    ];
  });
}

/** Permissions are the user's choice, so a file is current with them or without. */
function outOfDate(client: Client, scope: SetupScope): FileChange[] {
  const [bare, allowing] = [false, true].map((allow) => planSetup(client, { ...scope, allow }, 'add'));
  return (bare ?? []).filter(({ before, after }, at) => before !== after && before !== allowing?.[at]?.after);
}

export function checkClient(client: Client, scope: SetupScope): Result[] {
  const { id, name, settings } = client;
  const scopes = [scope, { project: undefined, env: scope.env }];
  const states = scopes.map((each) => ({
    flag: each.project ? '' : ' --global',
    missing: outOfDate(client, each),
    isStarted: planSetup(client, each, 'remove').some(({ before, after }) => before !== after),
  }));
  const hasPlugin = scopes.some((each) => settings.hasPlugin?.(each));
  const started = states.filter(({ isStarted }) => isStarted);
  if (started.length === 0) {
    return [
      hasPlugin
        ? ok(`${name} uses the agentmail plugin`)
        : warning(`${name} is not connected`, `Run \`agentmail setup ${id}\`.`),
    ];
  }

  const problems = started.flatMap(({ missing, flag }) =>
    missing.map(({ path, holds, before = '' }) => {
      const fix = `Run \`agentmail setup ${id}${flag}\`.`;
      if (settings.allowsTooMuch?.(before))
        return warning(
          `${path} has the permissions of an earlier release, which let an agent read a file or act as another unasked`,
          fix,
        );
      // Hooks only run agentmail, so old ones still deliver. A plugin passes mail on by itself, so an old one may lose it.
      const hasHooks = before.includes(`agentmail hook ${id}`);
      return (hasHooks ? warning : broken)(`${path} is incomplete or out of date (${holds})`, fix);
    }),
  );
  if (!findOnPath('agentmail', scope.env))
    problems.push(broken(`${name} cannot find agentmail on PATH`, 'Install it globally.'));
  if (hasPlugin)
    problems.push(
      warning(
        'both the plugin and `setup` add hooks',
        `Disable the plugin, or run \`agentmail setup ${id} --remove\`.`,
      ),
    );
  problems.push(...(settings.problems?.(scope) ?? []));
  return problems.length > 0 ? problems : [ok(`${name} is connected`)];
}

/** The project's settings can be in order, and still not reach a client that runs in one of its subfolders. */
export function checkStartFolders(context: LiveContext): Result[] {
  const { isIgnored, isForeign } = addressScopeOf(context);
  const stateOf = stateReader(context);
  const panes = [...context.snapshot.byKey.values()].filter(
    (pane) => !isIgnored(pane) && !isForeign(pane) && !stateOf(pane).reported?.record.agent,
  );
  const folders = panes.length > 0 ? listFolders(context.tmux) : undefined;
  return panes.flatMap((pane) => {
    const program = programIn(pane.pid);
    const folder = folders?.get(pane.id);
    const found = program.kind === 'client' && folder && subfolderProblem(program.client, folder, context.env);
    return found ? [warning(`${pane.address} ${found.problem}`, found.fix)] : [];
  });
}
