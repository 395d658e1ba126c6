// A bundler plugin, for esbuild and Bun alike. proper-lockfile's helpers take ten times as long to load as it does,
// and agentmail needs none of them: it passes its own file functions, retries by itself, and frees the lock of a
// process that has died.
const STAND_INS = {
  'graceful-fs': 'module.exports = {};',
  'signal-exit': 'module.exports = () => {};',
};

export const leanLock = {
  name: 'lean-lock',
  setup(bundler) {
    bundler.onResolve({ filter: /^(graceful-fs|signal-exit)$/ }, ({ path, importer }) =>
      importer.includes('/proper-lockfile/') ? { path, namespace: 'lean-lock' } : undefined,
    );
    bundler.onLoad({ filter: /./, namespace: 'lean-lock' }, ({ path }) => ({
      contents: STAND_INS[path],
      loader: 'js',
    }));
  },
};
