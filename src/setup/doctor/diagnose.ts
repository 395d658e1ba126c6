import { type Context, requireTmux } from '../../agents/context.js';
import { locateCaller, withSnapshot } from '../../agents/locate.js';
import { isPane } from '../../agents/party.js';
import { listProfiles, otherFolderOfMailman, withMailmansProfiles } from '../../agents/profiles/files.js';
import { IF_A_CLIENT } from '../../agents/screen/inspect.js';
import type { SetupScope } from '../../clients/client.js';
import { explain } from '../../errors.js';
import { describeMethod, describeUnknown, wakeMethods } from '../../mailman/jobs/waking/methods.js';
import { describeFaults, readJobFaults } from '../../store/records/job-faults.js';
import { hasMailmanDied, readMailmanState, runningMailman } from '../../store/records/mailman.js';
import { shellQuote } from '../../text/shell.js';
import { readIgnoreEntries } from '../../tmux/ignore.js';
import { runTmux } from '../../tmux/run.js';
import { isOlderBuild, isThisBuild } from '../../version.js';
import { findClients } from '../plan.js';
import { checkBuild } from './build.js';
import { checkClient, checkFaults, checkStartFolders } from './clients.js';
import { broken, type Finding, ok, type Result, warning } from './finding.js';
import { checkHub } from './hub.js';
import { checkEnclosingRepository, checkOrphans, checkStore, checkUnadopted } from './store.js';
import { checkWork } from './work.js';

/** Changes no mail and no setting. */
export function diagnose(context: Context, scope: SetupScope, folder: string): Finding[] {
  const run = (check: string, examine: () => Result[]): Finding[] => {
    try {
      return examine().map((result) => ({ check, ...result }));
    } catch (error) {
      const { message, hint } = explain(error);
      return [{ check, ...broken(message, hint ?? 'Mend that, then run `agentmail doctor` again.') }];
    }
  };
  const tmux = run('tmux', () => checkTmux(context));
  const hasTmux = tmux[0]?.level === 'ok';
  return [
    ...tmux,
    ...(hasTmux ? run('identity', () => checkIdentity(context)) : []),
    ...run('build', () => [checkBuild(context.env)]),
    ...run('store', () => [...checkStore(context.store, context.now()), ...checkUnadopted(context, folder)]),
    ...run('store', () => checkEnclosingRepository(context)),
    ...(hasTmux ? run('store', () => checkOrphans(context)) : []),
    ...run('ignore', () => (readIgnoreEntries(context.ignoreFiles).size > 0 ? [ok('.agentmailignore is in use')] : [])),
    ...run('mailman', () => checkMailman(context)),
    ...(hasTmux ? run('waking', () => checkWaking(context)) : []),
    ...run('profiles', () => checkProfiles(context)),
    ...run('tasks', () => checkWork(context)),
    ...run('hub', () => checkHub(context)),
    ...run('hooks', () => checkFaults(context, scope)),
    ...(hasTmux ? run('hooks', () => checkStartFolders(withSnapshot(context))) : []),
    ...findClients(scope).flatMap((client) => run(client.id, () => checkClient(client, scope))),
  ];
}

function checkTmux(context: Context): Result[] {
  const found = context.worksOutside ? withSnapshot(context) : undefined;
  if (found?.outside?.problem) return [ok(`${found.outside.problem.message}; mailboxes with no pane work without it`)];
  const version = runTmux(found?.tmux ?? requireTmux(context), [['display-message', '-p', '#{version}']]).trim();
  const [, major = 9, minor = 0] = /(\d+)\.(\d+)/.exec(version) ?? [];
  const isRecent = Number(major) * 100 + Number(minor) >= 302;
  return [isRecent ? ok(`version ${version}`) : broken(`version ${version} is too old`, 'Install tmux 3.2 or later.')];
}

function checkIdentity(context: Context): Result[] {
  const { caller } = locateCaller(context);
  return [
    ok(isPane(caller) ? `this pane is ${caller.address} (${caller.id})` : `this is the mailbox ${caller.address}`),
  ];
}

function checkMailman({ store }: Context): Result[] {
  const pid = runningMailman(store);
  const start = 'Run `agentmail mailman start`.';
  if (!pid) return [warning(`not running${hasMailmanDied(store) ? ' (it died)' : ''}, so nobody is woken`, start)];
  const { build } = readMailmanState(store);
  const faults = describeFaults(readJobFaults(store)).map((fault) =>
    broken(fault, 'Mend that; the job is tried again by itself.'),
  );
  if (isThisBuild(build)) return [ok(`running (PID: ${pid})`), ...faults];
  const message = `running (PID: ${pid}), but from ${isOlderBuild(build) ? 'an older' : 'a newer'} build of agentmail`;
  return [warning(message, 'Run `agentmail mailman stop`, then `agentmail mailman start`.'), ...faults];
}

function checkWaking(context: Context): Result[] {
  return wakeMethods(withSnapshot(withMailmansProfiles(context))).map((method) =>
    method.woken_by === 'unknown'
      ? warning(describeUnknown(method), `${IF_A_CLIENT.replace(/^i/, 'I')}.`)
      : ok(describeMethod(method)),
  );
}

function checkProfiles(context: Context): Result[] {
  const elsewhere = otherFolderOfMailman(context);
  return listProfiles(context).map(({ program, path, problem }) => {
    if (problem)
      return warning(
        `${path} is ignored: ${problem}`,
        `Run \`agentmail learn PANE\` again, or \`agentmail learn --forget ${shellQuote(program)}\`.`,
      );
    return elsewhere
      ? warning(
          `${path} is not used: the mailman reads its profiles from ${elsewhere}`,
          'Stop the mailman, and start it from this shell.',
        )
      : ok(`${program} is learnt, in ${path}`);
  });
}
