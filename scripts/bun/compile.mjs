// Run by Bun, from scripts/build-binary.mjs.
import { HAS_MACHINE_CODE } from '../lib/binary.mjs';
import { leanLockfile } from '../lib/lean-lockfile.mjs';
import { pluginCode } from '../lib/plugin-code.mjs';
import { buildStamp } from '../lib/sources.mjs';

const asMachineCode = HAS_MACHINE_CODE && !process.argv.includes('--bytecode');

await Bun.build({
  entrypoints: ['src/cli/main.ts'],
  // With splitting each command loads only its own chunks, which measured 3 ms faster than one CommonJS bundle.
  ...(!asMachineCode && { bytecode: true, format: 'esm', splitting: true }),
  minify: true,
  plugins: [leanLockfile],
  define: { ...buildStamp(), ...(await pluginCode()) },
  compile: {
    outfile: 'dist/agentmail',
    aot: asMachineCode,
    // Agents run it inside other people's projects, whose files must not configure it or run code in it.
    autoloadDotenv: false,
    autoloadBunfig: false,
  },
});
