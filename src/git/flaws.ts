// What makes a tree unfit to land, although its checks may pass on this machine.

import { dirname, isAbsolute, join } from 'node:path';
import { entriesOf, gitInSubmodule, LINK_MODE, SUBMODULE_MODE } from './entries.js';
import { filesBetween, type Git, isAncestor } from './git.js';

const MARKER = '^(<{7,}|>{7,}|[|]{7,}) ';

/** The files that have more conflict markers in `to` than in `from`. */
export async function filesWithNewMarkers(git: Git, from: string, to: string): Promise<string[]> {
  const flags = ['-r', '-z', '--name-only', '--text', '-M', '--diff-filter=d', `-G${MARKER}`];
  const countIn = async (tree: string, path: string): Promise<number> =>
    (await git.ask('cat-file', 'blob', `${tree}:${path}`))?.match(new RegExp(MARKER, 'gm'))?.length ?? 0;
  const files: string[] = [];
  for (const path of await git.list('diff-tree', ...flags, from, to))
    if ((await countIn(to, path)) > (await countIn(from, path))) files.push(path);
  return files;
}

/** The working trees whose submodules may have a commit, and know where it has been pushed. */
interface Checkouts {
  checkouts: string[];
  env: NodeJS.ProcessEnv;
}

const repositoriesOf = (submodule: string, { checkouts, env }: Checkouts): Git[] =>
  checkouts.flatMap((checkout) => gitInSubmodule(checkout, submodule, env) ?? []);

/** Why a clone could not check out what the tree changes against `from`, as a phrase for each cause. */
export async function cloneProblems(git: Git, from: string, tree: string, checkouts: Checkouts): Promise<string[]> {
  const [entries, changed] = await Promise.all([entriesOf(git, tree), filesBetween(git, from, tree)]);
  const isChanged = new Set(changed);
  const isAdded = new Set(await filesBetween(git, from, tree, 'A'));
  const spellings = new Map<string, string[]>();
  for (const { path } of entries)
    spellings.set(path.toLowerCase(), [...(spellings.get(path.toLowerCase()) ?? []), path]);
  const problems = [...spellings.values()].flatMap((paths) =>
    paths.length > 1 && paths.some((path) => isAdded.has(path)) ? `${paths.join(' and ')} differ only in case` : [],
  );
  for (const { path, id } of entries.filter(({ mode, path }) => mode === LINK_MODE && isChanged.has(path))) {
    const target = await git.run('cat-file', 'blob', id);
    if (isAbsolute(target) || /^\.\.(\/|$)/.test(join(dirname(path), target)))
      problems.push(`${path} is a link that leads out of the repository`);
  }
  const submodules = entries.filter(({ mode }) => mode === SUBMODULE_MODE);
  const listed = submodules.length > 0 ? await submodulePaths(git, tree) : [];
  for (const { path, id } of submodules) {
    if (!listed.includes(path) && (isChanged.has(path) || isChanged.has('.gitmodules')))
      problems.push(`${path} is a repository of its own, and .gitmodules does not name it`);
    else if (isChanged.has(path) && !(await isPushed(repositoriesOf(path, checkouts), id)))
      problems.push(`the commit ${id.slice(0, 12)} of the submodule ${path} has not been pushed`);
  }
  return problems;
}

/** The submodules whose new commit lacks their old one. `git add -A` does that in a tree whose submodule was not updated. */
export async function rewoundSubmodules(git: Git, from: string, tree: string, checkouts: Checkouts): Promise<string[]> {
  const fields = await git.list('diff-tree', '-r', '-z', '--no-renames', '--diff-filter=M', from, tree);
  const rewound: string[] = [];
  for (let at = 0; at < fields.length; at += 2) {
    const [, mode, before = '', after = ''] = fields[at]?.split(' ') ?? [];
    const path = fields[at + 1] ?? '';
    if (mode !== SUBMODULE_MODE) continue;
    const answers = await Promise.all(repositoriesOf(path, checkouts).map((each) => isAncestor(each, before, after)));
    if (!answers.includes(true)) rewound.push(path);
  }
  return rewound;
}

async function submodulePaths(git: Git, tree: string): Promise<string[]> {
  const settings = await git.ask(
    'config',
    '-z',
    `--blob=${tree}:.gitmodules`,
    '--get-regexp',
    '^submodule\\..*\\.path$',
  );
  return (settings ?? '').split('\0').map((setting) => setting.slice(setting.indexOf('\n') + 1));
}

/** It goes by the remote's branches as they were last fetched, as `git push --recurse-submodules=check` does. */
async function isPushed(repositories: Git[], commit: string): Promise<boolean> {
  for (const git of repositories)
    if ((await git.ask('rev-list', '-1', commit, '--not', '--remotes')) === '') return true;
  return false;
}
