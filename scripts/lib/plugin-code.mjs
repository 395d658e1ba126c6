// The plugins for OpenCode and pi, each as one file of JavaScript that a user can read.
import { readFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { build } from 'esbuild';

const root = fileURLToPath(new URL('../..', import.meta.url));

/** esbuild keeps only the comments that are marked as a licence's. */
const keepComments = {
  name: 'keep-comments',
  setup(bundler) {
    bundler.onLoad({ filter: /\/src\/clients\/plugins\/[^/]+$/ }, ({ path }) => ({
      contents: readFileSync(path, 'utf8').replace(/^( *)\/(\/|\*)\*? /gm, '$1/$2! '),
      loader: 'ts',
    }));
  },
};

async function bundle(client) {
  const { outputFiles } = await build({
    absWorkingDir: root,
    entryPoints: [`src/clients/plugins/${client}.ts`],
    bundle: true,
    platform: 'node',
    format: 'esm',
    target: 'es2022',
    legalComments: 'inline',
    plugins: [keepComments],
    write: false,
  });
  return outputFiles[0].text.replace(/^( *\/[/*])! /gm, '$1 ').replaceAll('void 0', 'undefined');
}

/** The bundlers' `define`, by which `setup` has the code to write. As strings: an object is made at every start. */
export async function pluginCode() {
  return { OPENCODE_PLUGIN: JSON.stringify(await bundle('opencode')), PI_PLUGIN: JSON.stringify(await bundle('pi')) };
}
