import { type Context, requireTmux } from '../agents/context.js';
import { locateCaller, withSnapshot } from '../agents/locate.js';
import { isPane } from '../agents/party.js';
import { listProfiles, withMailmansProfiles } from '../agents/profiles/files.js';
import { IF_A_CLIENT } from '../agents/screen/inspect.js';
import { localStores } from '../agents/stores.js';
import type { Client, SetupScope } from '../clients/client.js';
import { MARK_IDLE } from '../clients/common.js';
import { explain } from '../errors.js';
import { exposedSecrets } from '../hub/secrets.js';
import { describeMissingReplicas, type HostStatus, hubStatus } from '../hub/status.js';
import { DEFAULT_DELIVERED_HOURS } from '../mail/cleanup-defaults.js';
import { listOrphanedMail } from '../mail/orphans.js';
import { describeMethod, describeUnknown, wakeMethods } from '../mailman/jobs/waking/methods.js';
import { pathIn } from '../store/fs/file.js';
import { foreignError, trackedNotice, trackedOf } from '../store/fs/guard.js';
import { checkoutOf } from '../store/fs/seal.js';
import { setAsideLots } from '../store/fs/set-aside.js';
import { examineStore } from '../store/health.js';
import { distinctStores, type Store } from '../store/layout.js';
import { setAsideNotice } from '../store/notices.js';
import { readBridgeState } from '../store/records/hub.js';
import { describeFaults, readJobFaults } from '../store/records/job-faults.js';
import { hasDriver } from '../store/records/journal.js';
import { readFaults } from '../store/records/logs.js';
import { hasMailmanDied, readMailmanState, runningMailman } from '../store/records/mailman.js';
import { userStore } from '../store/workspace.js';
import { statIfPresent } from '../system/files.js';
import { isTokenAlive } from '../system/processes.js';
import { HOUR, SECOND } from '../system/time.js';
import { findOnPath } from '../system/user-files.js';
import { timeOf } from '../text/json.js';
import { plural } from '../text/printable.js';
import { shellQuote } from '../text/shell.js';
import { readIgnoreEntries } from '../tmux/ignore.js';
import { runTmux } from '../tmux/run.js';
import { isOlderBuild, isThisBuild } from '../version.js';
import { workReader } from '../workflows/outlines.js';
import { type FileChange, findClients, planSetup } from './plan.js';

export interface Finding {
  check: string;
  /** Only `error` means that something is broken. */
  level: 'ok' | 'warning' | 'error';
  message: string;
  fix: string | null;
}

type Result = Omit<Finding, 'check'>;

const ok = (message: string): Result => ({ level: 'ok', message, fix: null });
const warning = (message: string, fix: string): Result => ({ level: 'warning', message, fix });
const broken = (message: string, fix: string): Result => ({ level: 'error', message, fix });

/** Changes no mail and no setting. */
export function diagnose(context: Context, scope: SetupScope): Finding[] {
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
    ...run('store', () =>
      localStores(context).flatMap((store) => [...checkForeign(store), ...checkStore(store, context.now())]),
    ),
    ...(hasTmux ? run('store', () => checkOrphans(context)) : []),
    ...run('ignore', () => (readIgnoreEntries(context.ignoreFiles).size > 0 ? [ok('.agentmailignore is in use')] : [])),
    ...run('mailman', () => checkMailman(context)),
    ...(hasTmux ? run('waking', () => checkWaking(context)) : []),
    ...run('profiles', () => checkProfiles(context)),
    ...run('tasks', () => checkWork(context)),
    ...run('hub', () => checkHub(context)),
    ...run('hooks', () => checkFaults(context, scope)),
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

const MOST_FOREIGN_NAMED = 20;
const WORTH_CLEANING_BYTES = 20 * 1024 * 1024;

function checkForeign(store: Store): Result[] {
  const checkout = checkoutOf(store);
  const tracked = trackedOf(store)?.list() ?? [];
  const notices = [
    tracked.length > 0 && trackedNotice(store, tracked),
    checkout && setAsideLots(checkout).length > 0 && setAsideNotice(store, checkout),
  ];
  return notices.flatMap((notice) => (notice ? warning(notice.message, notice.hint ?? '') : []));
}

function checkStore(store: Store, now: number): Result[] {
  if (!statIfPresent(store.root)) return [ok(`${store.root} will be made on first use`)];
  const { foreign, inaccessible, isExposed, damaged, staleLocks, oldMailBytes } = examineStore(
    store,
    now - DEFAULT_DELIVERED_HOURS * HOUR,
  );
  const root = shellQuote(store.root);
  const oldMail = `${Math.round(oldMailBytes / 1024 / 1024)} MB of ${store.root} is mail that has been read`;
  const problems = [
    ...foreign
      .slice(0, MOST_FOREIGN_NAMED)
      .map((each) => foreignError(store, each))
      .map(({ message, hint = '' }) => broken(message, hint)),
    ...(oldMailBytes >= WORTH_CLEANING_BYTES
      ? [
          warning(
            oldMail,
            'Run `agentmail cleanup`, or keep a week of it with `agentmail cleanup --delivered-hours 168`.',
          ),
        ]
      : []),
    ...inaccessible
      .slice(0, 3)
      .map((path) => broken(`no permission to read and write ${path}`, `As its owner: chmod -R u+rwX ${root}`)),
    ...(isExposed ? [broken(`the permissions of ${store.root} let other users in`, `chmod -R go= ${root}`)] : []),
    ...damaged.map(({ path, count, firstOffset }) =>
      broken(
        `${plural(count, 'damaged line')} in ${path}, the first at byte ${firstOffset}`,
        'Mend or delete them in an editor; the other lines still work.',
      ),
    ),
    ...staleLocks.map((path) =>
      warning(`stale lock ${path}`, `The next write takes it over, or: rmdir ${shellQuote(path)}`),
    ),
  ];
  return problems.length > 0 ? problems : [ok(store.root)];
}

function checkOrphans(context: Context): Result[] {
  return listOrphanedMail(withSnapshot(context)).map(({ address, unread }) =>
    warning(
      `${plural(unread, 'unread message')} for ${address}, whose pane has closed`,
      'Open a pane at that address, or run `agentmail cleanup --orphans`.',
    ),
  );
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
  return listProfiles(context).map(({ program, path, problem }) =>
    problem
      ? warning(
          `${path} is ignored: ${problem}`,
          `Run \`agentmail learn PANE\` again, or \`agentmail learn --forget ${shellQuote(program)}\`.`,
        )
      : ok(`${program} is learnt, in ${path}`),
  );
}

function checkWork(context: Context): Result[] {
  const work = workReader();
  const stalled = work
    .tasks(context)
    .filter(({ isOpen, state }) => isOpen && state !== 'queued')
    .flatMap(({ id, stalls, toAct, deadline_seconds, startedAt }) => {
      const reasons = stalls.map(({ reason }) => reason);
      // With no mailman, nobody has put these on record.
      const exited = reasons.length === 0 && toAct.find(({ agent }) => agent && !isTokenAlive(agent));
      if (exited) reasons.push(`the agent in ${exited.address} has exited`);
      const isOverdue = deadline_seconds && context.now() > startedAt + deadline_seconds * SECOND;
      // A mailman knows better, since it does not count a sleep.
      if (reasons.length === 0 && isOverdue && !runningMailman(context.store)) reasons.push('its deadline has passed');
      return reasons.map((reason) =>
        warning(
          `task ${id} has stalled: ${reason}`,
          `See \`agentmail task show ${id}\`, or end it with \`agentmail task cancel ${id}\`.`,
        ),
      );
    });
  const interrupted = work
    .runs(context)
    .filter(({ state, journal }) => (state === 'running' || state === 'awaiting_approval') && !hasDriver(journal));
  return [
    ...stalled,
    ...interrupted.map(({ journal: { id }, name }) =>
      warning(`run ${id} of ${name} is interrupted`, `Run \`agentmail workflow resume ${id}\`.`),
    ),
  ];
}

function checkHub(context: Context): Result[] {
  const status = hubStatus(context);
  if (!status) return [];
  const { host, team, problem, hint, hosts, dropped } = status;
  const { refusal } = readBridgeState(context.store);
  const missing = describeMissingReplicas(status);
  const forgeries = Object.entries(dropped).filter(([cause]) => cause !== 'replayed' && cause !== 'untrusted');
  const ofHost = ({ host: name, trusted, up, waiting }: HostStatus): Result => {
    const mail = waiting > 0 ? `, and has ${plural(waiting, 'message')} waiting` : '';
    if (!trusted)
      return warning(`${name} is not trusted${mail}`, `If it should be, run \`agentmail hub trust ${name} KEY\`.`);
    return up
      ? ok(`${name} is up${mail}`)
      : warning(
          `${name} is not up${mail}`,
          'Run `agentmail doctor` there, and compare its `agentmail hub key` with the one trusted here.',
        );
  };
  return [
    problem
      ? broken(
          `the hub is not connected: ${problem}`,
          hint ?? 'Check the server, and run `agentmail mailman start` or `agentmail hub join` again.',
        )
      : ok(`connected as ${host}, in the team ${team}`),
    ...(refusal && !problem ? [broken(refusal, hint ?? '')] : []),
    ...(missing ? [warning(missing.message, missing.fix)] : []),
    ...(hosts.length > 0 ? hosts.map(ofHost) : [warning('no host is trusted', 'Run `agentmail hub trust HOST KEY`.')]),
    ...forgeries.map(([cause, count]) =>
      warning(`dropped as ${cause}: ${count}`, 'See who else can publish on the hub.'),
    ),
    ...exposedSecrets(context).map((path) =>
      broken(`others can read ${path}`, `Run \`chmod 600 ${shellQuote(path)}\`.`),
    ),
  ];
}

function checkFaults(context: Context, { env }: SetupScope): Result[] {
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

function checkClient(client: Client, scope: SetupScope): Result[] {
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
      // Only the plugins up to release 1.0 have this line.
      if (before.includes('const isSecondCopy = (globalThis.agentmailPlugin ??='))
        return warning(
          `${path} is an earlier release's plugin, which works, but takes two requests for a message`,
          fix,
        );
      const isFromEarlierRelease = before.includes(`agentmail hook ${id}`) && !before.includes(MARK_IDLE);
      return isFromEarlierRelease
        ? warning(`${path} has the hooks of an earlier release, which work, but start agentmail after every tool`, fix)
        : broken(`${path} is incomplete or out of date (${holds})`, fix);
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
