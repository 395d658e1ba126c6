// Gives a task its target and its base. Only a worktree that agentmail made is changed for that.

import { existsSync } from 'node:fs';
import { basename, join } from 'node:path';
import type { LiveContext } from '../agents/context.js';
import { isPane, type Party } from '../agents/party.js';
import { usesStore } from '../agents/stores.js';
import { branchLeftBy, isSameRepository, mainCheckoutOf } from '../git/checkouts.js';
import { withoutHooks } from '../git/environment.js';
import { branchOf, commitsBetween, gitIn, headOf, isAncestor } from '../git/git.js';
import { localTarget } from '../git/local-target.js';
import { hasManifest, readManifest, updateManifest } from '../git/manifest.js';
import { filesInTheWay, findFiles } from '../git/save-work.js';
import { BRANCH_PREFIX, branchOfWorktree, findWorktree, worktreeNow } from '../git/worktrees.js';
import { exclusively } from '../store/locks/lock.js';
import { isTaskOver } from '../store/records/journal.js';
import { findWorkingTree } from '../store/repository.js';
import { MINUTE } from '../system/time.js';
import { digest } from '../text/digest.js';
import { oneLine, plural, someOf } from '../text/printable.js';
import { tagsOf } from '../tmux/tags.js';
import { folderOfPane } from '../tmux/windows.js';
import { type StartRequest, startInWorktree, workOf } from './clean-start.js';
import { taskReader } from './summaries.js';
import type { Start, Task } from './task.js';
import { isLanded } from './task-state.js';

/** Writing a large worktree's files can take minutes. */
const START_TIME_LIMIT = 30 * MINUTE;

/**
 * Works out the start and has `record` put it in the task's journal, while no other task can start in that working tree.
 * Undefined, with nothing changed, if the assignee's worktree is busy or the task is no longer wanted.
 */
export async function startTask(
  base: LiveContext,
  assignee: Party,
  request: StartRequest,
  record: (start: Start) => Promise<Task>,
): Promise<Task | undefined> {
  const context = { ...base, env: withoutHooks(base.env) };
  const assigners = findWorkingTree(request.folder);
  const worktree = await ownWorktreeOf(context, assignee, assigners);
  const tree = worktree ?? treeOfParty(context, assignee);
  const isOneRepository = assigners !== undefined && (!tree || isSameRepository(assigners, tree));
  // A task from elsewhere has no target, and starts from the main checkout of its assignee's repository.
  const source = isOneRepository ? assigners : worktree && mainCheckoutOf(worktree);
  const target = isOneRepository ? request.target : undefined;
  const aimAt = (onto: string | undefined): Start => ({ ...(onto && target && { target }), shares: [] });

  const start = async (): Promise<Task | undefined> => {
    const onto = source && (await startingPoint(source, context.env, target, request.lastTip));
    if (!request.isWanted()) return undefined;
    if (!tree) return record({ ...aimAt(onto), base: unlandedPredecessor(request)?.base ?? onto });
    const found =
      worktree && source && onto && target !== branchOfWorktree(worktree)
        ? await startInWorktree(context, assignee, { tree, source, onto }, request)
        : await startInCheckout(context, tree, request, onto);
    return found && record({ ...aimAt(onto), ...found });
  };
  return tree ? exclusively(context.store, `start-${digest(tree)}`, start, START_TIME_LIMIT) : start();
}

async function startingPoint(
  source: string,
  env: NodeJS.ProcessEnv,
  target: string | undefined,
  lastTip: string | undefined,
): Promise<string | undefined> {
  return target ? ((await localTarget(source, env, target).tip()) ?? lastTip) : headOf(gitIn(source, env));
}

const unlandedPredecessor = ({ follows }: StartRequest): Task | undefined =>
  follows && !isLanded(follows) ? follows : undefined;

/** The task starts from whatever the checkout holds. The advice gives the commands that bring in the rest. */
async function startInCheckout(
  context: LiveContext,
  checkout: string,
  request: StartRequest,
  onto: string | undefined,
): Promise<Start> {
  const { env } = context;
  const git = gitIn(checkout, env);
  const [head, branch = null] = await Promise.all([headOf(git), branchOf(git)]);
  if (!head) return { base: onto };
  const unlanded = unlandedPredecessor(request);
  const predecessor = unlanded?.branch === branch ? unlanded : undefined;
  const base = predecessor?.base ?? head;
  const found_files = request.isUnattended ? await findFiles(checkout, env) : undefined;
  const shares = taskReader()(context).flatMap((task) =>
    task.isOpen && task.checkout === checkout && task.id !== request.id ? task.id : [],
  );
  // It may be another agent's worktree, whose own task must learn of this one.
  const { task: hosts, guests = [] } = readManifest(checkout);
  if (hasManifest(checkout)) updateManifest(checkout, { guests: [...guests, request.id] });
  if (hosts && !isTaskOver(context.store, hosts)) shares.push(hosts);
  const advice = found_files
    ? [`These were uncommitted before this task. Leave them out of it: ${someOf(Object.keys(found_files), 10)}`]
    : [];
  const earlier = onto && onto !== base ? await commitsBetween(git, onto, base) : 0;
  if (earlier > 0)
    advice.push(
      `Your branch has ${plural(earlier, 'commit')} that the target lacks. Only what you add to that is merged.`,
    );
  const needed = [request.returning ?? [], request.after].flat().flatMap((task) => workOf(task, request.target) ?? []);
  for (const commit of onto && request.isUnattended ? [onto, ...needed] : [])
    if (!(await isAncestor(git, commit, head))) advice.push(await catchUpAdvice(checkout, env, commit));
  return { base, branch, checkout, shares, found_files, advice: advice.map(oneLine) };
}

async function catchUpAdvice(tree: string, env: NodeJS.ProcessEnv, commit: string): Promise<string> {
  const files = await filesInTheWay(tree, env, commit);
  const warning = `It would write to ${someOf(files, 10)}, which may be somebody else's. Move those to other names, and do not delete them. `;
  return `Your branch lacks newer work that this task builds on. ${files.length > 0 ? `${warning}Then` : 'First'} run: git merge --no-overwrite-ignore ${commit}`;
}

function treeOfParty({ tmux }: LiveContext, party: Party | undefined): string | undefined {
  const folder = party && isPane(party) ? folderOfPane(tmux, party.id) : undefined;
  return folder && findWorkingTree(folder);
}

/** The worktree that `spawn` made for this agent, whichever folder it has changed to. After a move it is linked again. */
async function ownWorktreeOf(
  context: LiveContext,
  party: Party,
  assigners: string | undefined,
): Promise<string | undefined> {
  const [tagged] = isPane(party) ? tagsOf(party, 'worktree') : [];
  if (!tagged) return undefined;
  const known = worktreeNow(context.store, tagged);
  if (known && hasManifest(known)) return known;
  const found =
    assigners && usesStore(party, context.store) && (await findWorktree(context, assigners, basename(tagged)));
  return found && hasManifest(found) ? found : undefined;
}

/** The branch that is checked out in this folder. If the caller is only visiting an agent's worktree, it is that of its own. */
export async function targetFor(context: LiveContext, folder: string): Promise<string | undefined> {
  const { env, pane } = context;
  const tree = findWorkingTree(folder);
  const branch = tree && ((await branchOf(gitIn(tree, env))) ?? branchLeftBy(tree));
  const [ownWorktree] = pane ? tagsOf(pane, 'worktree') : [];
  if (!tree || !branch?.startsWith(BRANCH_PREFIX) || (ownWorktree && basename(ownWorktree) === basename(tree)))
    return branch;
  const home = [ownWorktree, treeOfParty(context, pane), mainCheckoutOf(tree)].find(
    (each) => each && each !== tree && existsSync(join(each, '.git')) && isSameRepository(each, tree),
  );
  const target = home ? await branchOf(gitIn(home, env)) : branch;
  if (target && target !== branch) context.warn(oneLine(`${tree} is an agent's worktree, so the target is ${target}`));
  return target;
}
