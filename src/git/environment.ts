// The variables that git gives its hooks, which must not reach another git.

/** A git hook that runs agentmail has these, and they would overrule the folder. */
const GIT_LOCATION = /^GIT_(DIR|WORK_TREE|INDEX_FILE|COMMON_DIR|PREFIX)$/;

/** git sets these too for a commit's hooks. Left in, they would give every later commit that one's date. */
const OF_A_COMMIT = /^GIT_(AUTHOR_DATE|EDITOR)$/;

export const withoutGitLocation = (env: NodeJS.ProcessEnv): NodeJS.ProcessEnv =>
  Object.fromEntries(
    Object.entries(env).filter(([name]) => !GIT_LOCATION.test(name) && !(env.GIT_INDEX_FILE && OF_A_COMMIT.test(name))),
  );
