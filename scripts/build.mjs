// Bundles the command into dist/node: one file for all of src/, and the heavy libraries in files of their own,
// so that the commands which do not use them do not even parse them.

import { execFileSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { cpSync, mkdirSync, readdirSync, readFileSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { build, transform } from 'esbuild';
import { leanLockfile } from './lib/lean-lockfile.mjs';
import { pluginCode } from './lib/plugin-code.mjs';
import { buildStamp } from './lib/sources.mjs';

const root = fileURLToPath(new URL('..', import.meta.url));
const draft = join(root, `dist/node.${process.pid}`);
const HEAVY =
  /^(@modelcontextprotocol\/sdk|@nats-io\/[\w-]+|brace-expansion|picomatch|chokidar|commander|diff|execa|string-width|wrap-ansi|jsonc-parser|toml-eslint-parser|yaml|zod)(\/|$)/;

const DIGEST_SLOT = '-'.repeat(16);
const PUBLIC_TYPES = ['index', 'agent-state', 'errors', 'message', 'reservation', 'watch/events'];

const common = {
  absWorkingDir: root,
  bundle: true,
  platform: 'node',
  target: 'node20.19',
  // jsonc-parser's CommonJS build cannot be bundled.
  mainFields: ['module', 'main'],
  define: { ...buildStamp(), ...(await pluginCode()) },
  metafile: true,
  logLevel: 'warning',
};

const vendorEntries = new Map();
const heavyAsVendor = {
  name: 'heavy-as-vendor',
  setup(bundler) {
    bundler.onResolve({ filter: HEAVY }, ({ path }) => {
      const name = path.replace(/^@|\.js$/g, '').replaceAll('/', '-');
      vendorEntries.set(name, path);
      return { path: `./vendor/${name}.cjs`, external: true };
    });
  },
};

async function buildCommand() {
  const outfile = join(draft, 'cli.cjs');
  const result = await build({
    ...common,
    entryPoints: ['src/cli/main.ts'],
    outfile,
    banner: { js: `// ${DIGEST_SLOT}` },
    // CommonJS starts faster: Node's ES module loader is never loaded.
    format: 'cjs',
    supported: { 'dynamic-import': false },
    sourcemap: 'linked',
    sourcesContent: false,
    plugins: [heavyAsVendor, leanLockfile],
    minify: true,
  });
  // bin/agentmail.cjs reads the file as Latin-1, which is fastest, and names its code cache after this digest.
  const code = readFileSync(outfile, 'utf8').replace(
    /[^\0-\x7f]/g,
    (mark) => `\\u${mark.charCodeAt(0).toString(16).padStart(4, '0')}`,
  );
  writeFileSync(
    outfile,
    code.replace(DIGEST_SLOT, createHash('sha256').update(code).digest('hex').slice(0, DIGEST_SLOT.length)),
  );
  return result;
}

function buildLibrary() {
  const declarations = ['--noEmit', 'false', '--declaration', '--emitDeclarationOnly', '--noCheck', '--rootDir', '.'];
  execFileSync(join(root, 'node_modules/.bin/tsc'), [...declarations, '--outDir', join(draft, 'all')], {
    cwd: root,
    stdio: 'inherit',
  });
  for (const name of PUBLIC_TYPES) cpSync(join(draft, `all/src/${name}.d.ts`), join(draft, `${name}.d.ts`));
  rmSync(join(draft, 'all'), { recursive: true });
  return build({
    ...common,
    entryPoints: ['src/index.ts'],
    outfile: join(draft, 'index.js'),
    format: 'esm',
    plugins: [leanLockfile],
    // The CommonJS packages in it call `require`.
    banner: { js: "const require = process.getBuiltinModule('node:module').createRequire(import.meta.url);" },
    sourcemap: 'linked',
    sourcesContent: false,
  });
}

/** Split as ES modules, so that the libraries share one zod, then converted. */
async function buildVendor() {
  const stubs = {
    name: 'stubs',
    setup(bundler) {
      bundler.onResolve({ filter: /^stub:/ }, ({ path }) => ({ path: path.slice(5), namespace: 'stub' }));
      bundler.onLoad({ filter: /./, namespace: 'stub' }, async ({ path }) => {
        // By name, because `export *` finds nothing in a CommonJS package.
        const names = Object.keys(await import(path)).filter((name) => /^(?!default$|__)[\w$]+$/.test(name));
        if (names.length === 0) names.push('default');
        return { contents: `export { ${names.join(', ')} } from '${path}';`, resolveDir: root };
      });
    },
  };
  const result = await build({
    ...common,
    entryPoints: Object.fromEntries([...vendorEntries].map(([name, path]) => [name, `stub:${path}`])),
    outdir: join(draft, 'vendor'),
    outExtension: { '.js': '.cjs' },
    format: 'esm',
    splitting: true,
    write: false,
    plugins: [stubs],
  });
  for (const file of result.outputFiles) {
    const options = { format: 'cjs', platform: 'node', minifyWhitespace: true, minifySyntax: true };
    mkdirSync(dirname(file.path), { recursive: true });
    // The bundle takes a CommonJS file's whole exports for its default.
    const ending = /\bas default\s*};\s*$/.test(file.text) ? 'module.exports = module.exports.default;' : '';
    writeFileSync(file.path, (await transform(file.text, options)).code + ending);
  }
  return result;
}

/** The bundled libraries' licences ask for their notices to go along. */
function writeNotices(results) {
  const inputs = results.flatMap(({ metafile }) => Object.keys(metafile.inputs));
  const folders = new Set(inputs.flatMap((input) => /^.*node_modules\/(@[^/]+\/)?[^/]+/.exec(input)?.[0] ?? []));
  const notices = [...folders].sort().map((folder) => {
    const { name, version, license } = JSON.parse(readFileSync(join(root, folder, 'package.json'), 'utf8'));
    const file = readdirSync(join(root, folder)).find((entry) => /^licen[cs]e/i.test(entry));
    return `${name} ${version}\n\n${file ? readFileSync(join(root, folder, file), 'utf8') : license}`;
  });
  writeFileSync(join(draft, 'THIRD-PARTY-NOTICES.txt'), notices.join(`\n${'-'.repeat(80)}\n`));
}

try {
  writeNotices([await buildCommand(), await buildVendor(), await buildLibrary()]);
  rmSync(join(root, 'dist/node'), { recursive: true, force: true });
  renameSync(draft, join(root, 'dist/node'));
} finally {
  rmSync(draft, { recursive: true, force: true });
}
