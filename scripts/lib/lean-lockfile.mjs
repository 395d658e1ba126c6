// proper-lockfile loads two packages that change the whole process, and that a `send` would spend a tenth of its time on.
// Neither has a job here: the store gives it the calls that it makes, and releases each lock before the event loop turns.
const STAND_INS = {
  'graceful-fs': 'module.exports = {};',
  'signal-exit': 'module.exports = () => {};',
};

/** A plugin for both esbuild and Bun. */
export const leanLockfile = {
  name: 'lean-lockfile',
  setup(bundler) {
    bundler.onResolve({ filter: /^(graceful-fs|signal-exit)$/ }, ({ path, importer }) =>
      importer.includes('/proper-lockfile/') ? { path, namespace: 'stand-in' } : undefined,
    );
    bundler.onLoad({ filter: /./, namespace: 'stand-in' }, ({ path }) => ({ contents: STAND_INS[path], loader: 'js' }));
  },
};
