// Takes out all that agentmail has put in a project. The steps are listed first, so that the user can be asked.

import { existsSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import type { Context } from '../agents/context.js';
import { projectOf } from '../agents/projects.js';
import type { SetupScope } from '../clients/client.js';
import { CLIENTS } from '../clients/index.js';
import { explain } from '../errors.js';
import { hasOwnIgnoredFiles } from '../git/changes.js';
import { SAVED_FOLDER, takeBackVisibleFiles } from '../git/clear.js';
import { spawnedWorktrees, TASK_REFS } from '../git/worktrees.js';
import { idleLinkFolders, removeIdleLinks } from '../hooks/idle.js';
import { stopMailman } from '../mailman/control.js';
import { spawnedName } from '../spawn/exits.js';
import { excludePath, isExcluded, removeExclusion } from '../store/git-exclude.js';
import { storeExists } from '../store/layout.js';
import { formerRoots, isLinkToStore, ownRecord, removeProjectFolder } from '../store/project.js';
import { countUnread, foreignToStore, purgeStore } from '../store/purge.js';
import { hasMailmanDied, runningMailman } from '../store/records/mailman.js';
import { knownServers } from '../store/records/neighbours.js';
import { projectFolderOf, STORE_NAME } from '../store/repository.js';
import { secretsFolder, userFilesOf } from '../store/user-state.js';
import { currentRoot } from '../store/workspace.js';
import { bestEffort, listFolder, removeFile, removeIfEmpty, statIfPresent } from '../system/files.js';
import { isLink, physicalPath } from '../system/user-files.js';
import { hasTeamDriver, stopDriver } from '../tasks/driver-control.js';
import { plural } from '../text/printable.js';
import { shellQuote } from '../text/shell.js';
import { NO_SOCKET } from '../tmux/run.js';
import { type Pane, takeSnapshot } from '../tmux/snapshot.js';
import { allTags, hasHooks, removeHooksAndOptions, setTags, type TagKind, tagsOf } from '../tmux/tags.js';
import { setAsideLots } from '../upgrade/set-aside.js';
import { straysOf } from '../upgrade/strays.js';
import { applyChange, type FileChange, planSetup } from './plan.js';

export interface UninstallStep {
  /** Follows "will" in a sentence. */
  action: string;
  apply(): unknown;
}

export interface UninstallPlan {
  steps: UninstallStep[];
  /** What stays, each with the way to remove it. */
  left: string[];
  unread: number;
}

type Part = Partial<Omit<UninstallPlan, 'unread'>>;

/** Changes nothing. */
export async function planUninstall(context: Context, scope: SetupScope, purge: boolean): Promise<UninstallPlan> {
  const unread = countUnread([context.store, ...(context.project ? setAsideLots(context.project) : [])]);
  const parts = [
    // The settings first, since their hooks would start the mailman again.
    clientSettings(scope),
    teamDriver(context),
    mailman(context),
    await worktrees(context),
    tmuxSettings(context),
    purge ? stores(context, unread) : { left: keptStore(context, unread) },
    userFiles(context, purge),
    linkAndExclusion(context),
  ];
  return { ...together(parts), unread };
}

const together = (parts: Part[]): Required<Part> => ({
  steps: parts.flatMap(({ steps = [] }) => steps),
  left: parts.flatMap(({ left = [] }) => left),
});

function clientSettings(scope: SetupScope): Part {
  const steps: UninstallStep[] = [];
  const left: string[] = [];
  const scopes = [scope, ...(scope.mainProject ? [{ project: scope.mainProject, env: scope.env }] : [])];
  const listed = new Set<string>();
  for (const client of CLIENTS) {
    const changesIn = (each: SetupScope): FileChange[] =>
      planSetup(client, each, 'remove').filter(({ before, after }) => before !== after);
    try {
      const paths = changesIn({ project: undefined, env: scope.env }).map(({ path }) => path);
      // A project's file may be a link to one of these.
      const isUsers = (path: string): boolean => paths.some((own) => physicalPath(own) === physicalPath(path));
      // Two clients share some files, which neither gives up while the other is there.
      for (const each of scopes.map((one) => ({ ...one, isLast: true }))) {
        for (const { path, after } of changesIn(each).filter(
          (change) => !listed.has(change.path) && !isUsers(change.path),
        )) {
          listed.add(path);
          const apply = (): void =>
            changesIn(each)
              .filter((change) => change.path === path)
              .forEach((change) => void applyChange(change, each));
          steps.push({
            action: after === undefined ? `delete ${path}` : `take agentmail's entries out of ${path}`,
            apply,
          });
        }
      }
      if (paths.length > 0)
        left.push(`${paths.join(', ')}: your own settings; run \`agentmail setup ${client.id} --global --remove\``);
    } catch (error) {
      left.push(`${client.name}'s settings: ${explain(error).message}`);
    }
    if ([...scopes, { project: undefined, env: scope.env }].some((each) => client.settings.hasPlugin?.(each)))
      left.push(`the agentmail plugin; remove it in ${client.name}`);
  }
  return { steps, left };
}

function teamDriver({ store }: Context): Part {
  return { steps: hasTeamDriver(store) ? [{ action: "stop the team's driver", apply: () => stopDriver(store) }] : [] };
}

function mailman(context: Context): Part {
  const pid = runningMailman(context.store);
  if (!pid && !hasMailmanDied(context.store)) return {};
  return {
    steps: [
      {
        action: pid ? `stop the mailman (PID: ${pid})` : 'keep the mailman, which died, from being started again',
        apply: () => stopMailman(context),
      },
    ],
  };
}

async function worktrees({ root, env }: Context): Promise<Part> {
  if (root === undefined) return {};
  const { trees, branches, hasTaskRefs, folder } = await spawnedWorktrees(root, env);
  const steps: UninstallStep[] = trees.map((tree) => ({
    action: `take back the untouched files that \`spawn\` put in ${tree}`,
    apply: () => takeBackVisibleFiles(tree, env),
  }));
  if (statIfPresent(folder)?.isDirectory() && listFolder(folder).length === 0)
    steps.push({ action: `delete the empty folder ${folder}`, apply: () => removeIfEmpty(folder) });
  const left = [
    ...(await Promise.all(trees.map((tree) => keptWorktree(tree, env)))),
    ...(existsSync(join(folder, SAVED_FOLDER)) ? [`the files that were saved in ${join(folder, SAVED_FOLDER)}`] : []),
    ...branches.map((branch) => `the branch ${branch}`),
    ...(hasTaskRefs ? [`the tasks' commits; to list them, run \`git for-each-ref ${TASK_REFS}\``] : []),
  ];
  return { steps, left };
}

/** git refuses to remove a worktree with changed or new files, but it deletes ignored ones without a word. */
async function keptWorktree(tree: string, env: NodeJS.ProcessEnv): Promise<string> {
  const path = shellQuote(tree);
  return (await hasOwnIgnoredFiles(tree, env).catch(() => true))
    ? `the worktree ${tree}, with ignored files that removing it would delete; to see them, run \`git -C ${path} status --ignored\``
    : `the worktree ${tree}; run \`git worktree remove ${path}\``;
}

function tmuxSettings(context: Context): Part {
  const roots = [context.store.root, ...formerRoots(context.store)];
  const sockets = [context.tmux?.socket, ...knownServers(context.store).map(({ socket }) => socket)];
  const parts = [...new Set(sockets)].map((socket): Part => {
    const tmux = { socket: socket ?? NO_SOCKET, env: context.env };
    const snapshot = socket && existsSync(socket) ? bestEffort(() => takeSnapshot(tmux)) : undefined;
    if (!snapshot) return {};
    const panes = [...snapshot.byKey.values()];
    const isOurs = (pane: Pane): boolean => tagsOf(pane, 'store').some((root) => roots.includes(currentRoot(root)));
    const others = (pane: Pane): string[] =>
      tagsOf(pane, 'store').filter(
        (root) => !roots.includes(currentRoot(root)) && (existsSync(root) || existsSync(currentRoot(root))),
      );
    const ours = panes.filter(isOurs);
    const steps: UninstallStep[] = [];
    if (ours.length > 0) {
      const apply = (): void => {
        for (const pane of ours) setTags(tmux, pane, others(pane).length > 0 ? tagsOfOtherProjects(pane, roots) : []);
      };
      steps.push({
        action: `take this project's tags off ${plural(ours.length, 'pane')} of the tmux server at ${socket}`,
        apply,
      });
    }
    const spawned = ours.filter((pane) => spawnedName(pane) && roots.includes(projectOf(pane) ?? ''));
    const left = spawned.map((pane) => `the agent in ${pane.address}; close its pane`);
    const [user] = panes.flatMap(others);
    if (user)
      return { steps, left: [...left, `agentmail's hooks in the tmux server at ${socket}, which ${user} uses too`] };
    if (!hasHooks(tmux) && idleLinkFolders(tmux.socket).length === 0) return { steps, left };
    const apply = (): void => {
      removeHooksAndOptions(tmux, panes);
      for (const folder of idleLinkFolders(tmux.socket)) removeIdleLinks(folder);
    };
    return {
      steps: [...steps, { action: `remove agentmail's hooks and options from the tmux server at ${socket}`, apply }],
      left,
    };
  });
  return together(parts);
}

/** A pane's name and groups are its project's. */
function tagsOfOtherProjects(pane: Pane, roots: string[]): [TagKind, string][] {
  const isOurPane = roots.includes(projectOf(pane) ?? '');
  return allTags(pane).filter(([kind, value]) =>
    kind === 'store' ? !roots.includes(currentRoot(value)) : kind === 'mailbox' || !isOurPane,
  );
}

function keptStore({ store }: Context, unread: number): string[] {
  if (!storeExists(store)) return [];
  return [`the store ${store.root}, with ${plural(unread, 'unread message')}; --purge deletes it`];
}

function stores({ store, project }: Context, unread: number): Part {
  const steps: UninstallStep[] = [];
  const left = foreignToStore(store).map((path) => `${path}, which git tracks or agentmail did not write`);
  if (storeExists(store))
    steps.push({
      action: `delete ${store.root}, with ${plural(unread, 'unread message')}`,
      apply: () => purgeStore(store),
    });
  if (!project) return { steps, left };
  const folder = projectFolderOf(project);
  const link = join(project.mainTree ?? folder, STORE_NAME);
  const strays = straysOf(project).map(({ root }) => root);
  if (existsSync(folder)) {
    const lots = setAsideLots(project).length > 0 ? ', with what was set aside there' : '';
    steps.push({ action: `delete the rest of ${folder}${lots}`, apply: () => removeProjectFolder(project) });
  }
  if (isLink(link) && !isLinkToStore(project, link) && !strays.includes(link)) left.push(`your link ${link}`);
  return { steps, left: [...left, ...strays.map((path) => `${path}, which is not the store`)] };
}

function userFiles(context: Context, purge: boolean): Part {
  const { notify, team, hubSettings, trust } = userFilesOf(context);
  const secrets = [hubSettings, trust].filter((path) => existsSync(path));
  const doomed = [notify, team, ...(purge ? secrets : [])].filter((path) => existsSync(path));
  const key = join(secretsFolder(context.env), 'hub.key');
  return {
    steps: doomed.map((path) => ({
      action: `delete ${path}`,
      apply: () => rmSync(path, { recursive: true, force: true }),
    })),
    left: [
      ...(purge ? [] : secrets.map((path) => `${path}, of this project's hub; --purge deletes it`)),
      ...(existsSync(key) ? [`${key}, which all your projects share`] : []),
    ],
  };
}

function linkAndExclusion({ project }: Context): Part {
  if (!project) return {};
  const steps: UninstallStep[] = [];
  const link = project.mainTree && join(project.mainTree, STORE_NAME);
  if (link && isLinkToStore(project, link))
    steps.push({ action: `delete the link ${link}`, apply: () => removeFile(link) });
  if (isExcluded(project) && !ownRecord(project)?.was_excluded)
    steps.push({
      action: `take the line /${STORE_NAME} out of ${excludePath(project)}`,
      apply: () => removeExclusion(project),
    });
  return { steps };
}
