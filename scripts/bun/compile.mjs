// Run by Bun, from scripts/build-binary.mjs.
import { pluginCode } from '../lib/plugin-code.mjs';
import { buildStamp } from '../lib/sources.mjs';

// Machine code starts a fifth faster than bytecode, but Bun still calls it experimental. So it is used only on the
// platform where CI runs the whole suite against the binary, and --bytecode turns it off.
const asMachineCode = process.platform === 'linux' && process.arch === 'x64' && !process.argv.includes('--bytecode');

await Bun.build({
  entrypoints: ['src/cli/main.ts'],
  // With splitting each command loads only its own chunks, which measured 3 ms faster than one CommonJS bundle.
  ...(!asMachineCode && { bytecode: true, format: 'esm', splitting: true }),
  minify: true,
  define: { ...buildStamp(), ...(await pluginCode()) },
  compile: {
    outfile: 'dist/agentmail',
    aot: asMachineCode,
    // Agents run it inside other people's projects, whose files must not configure it or run code in it.
    autoloadDotenv: false,
    autoloadBunfig: false,
  },
});
