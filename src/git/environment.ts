// The variables with which agentmail runs git.

/** A git hook that runs agentmail has these, and they would overrule the folder. */
const GIT_LOCATION = /^GIT_(DIR|WORK_TREE|INDEX_FILE|COMMON_DIR|PREFIX)$/;

/** git sets these too for a commit's hooks. Left in, they would give every later commit that one's date. */
const OF_A_COMMIT = /^GIT_(AUTHOR_DATE|EDITOR)$/;

export const withoutGitLocation = (env: NodeJS.ProcessEnv): NodeJS.ProcessEnv =>
  Object.fromEntries(
    Object.entries(env).filter(([name]) => !GIT_LOCATION.test(name) && !(env.GIT_INDEX_FILE && OF_A_COMMIT.test(name))),
  );

/** git's hooks and its file monitor are the user's commands, which only a merge or a check may run. */
export function withoutHooks(env: NodeJS.ProcessEnv): NodeJS.ProcessEnv {
  const count = Number(env.GIT_CONFIG_COUNT) || 0;
  return {
    ...env,
    GIT_CONFIG_COUNT: String(count + 2),
    [`GIT_CONFIG_KEY_${count}`]: 'core.hooksPath',
    [`GIT_CONFIG_VALUE_${count}`]: '/dev/null',
    [`GIT_CONFIG_KEY_${count + 1}`]: 'core.fsmonitor',
    [`GIT_CONFIG_VALUE_${count + 1}`]: '',
  };
}
