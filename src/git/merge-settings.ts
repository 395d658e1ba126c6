import type { Git } from './git.js';

/** What the repository's configuration says about a merge into one branch. */
export interface MergeSettings {
  /** Of `branch.NAME.mergeOptions`. */
  options: string[];
  /** Those of the options that decide what the merged files hold, as `git cherry-pick` takes them. */
  strategyOptions: string[];
  isLinearOnly: boolean;
  /** No setting has a say in a fast-forward, so `git merge` need not be asked. */
  isPlain: boolean;
  signsCommits: boolean;
}

export async function mergeSettings(git: Git, into: string): Promise<MergeSettings> {
  const keys = '^(merge\\.(ff|verifysignatures)|commit\\.gpgsign|branch\\..*\\.mergeoptions)$';
  const entries = ((await git.ask('config', '-z', '--get-regexp', keys)) ?? '').split('\0');
  const values = new Map<string | undefined, string>();
  // A key with no value means true.
  for (const [key, value = 'true'] of entries.map((entry) => entry.split('\n'))) values.set(key, value);
  const isOn = (key: string): boolean => /^(true|yes|on|1)$/i.test(values.get(key) ?? '');
  const given = values.get(`branch.${into}.mergeoptions`) ?? '';
  const options = given.split(/\s+/).filter(Boolean);
  const ff = values.get('merge.ff');
  const ffOption = options.findLast((option) => /^--(no-ff|ff|ff-only)$/.test(option));
  return {
    options,
    strategyOptions: [...given.matchAll(/(?<!\S)(?:-X\s*|--strategy-option[= ])(\S+)/g)].map(([, name]) => `-X${name}`),
    isLinearOnly: ffOption ? ffOption === '--ff-only' : ff === 'only',
    isPlain: (!ff || ff === 'only' || isOn('merge.ff')) && !isOn('merge.verifysignatures') && options.length === 0,
    signsCommits: isOn('commit.gpgsign'),
  };
}
