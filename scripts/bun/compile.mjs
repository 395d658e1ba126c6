// Run by Bun, from scripts/build-binary.mjs. The arguments are profiles by which to lay the bytecode out.
import { leanLock } from '../lib/lean-lock.mjs';

const profiles = process.argv.slice(2);

await Bun.build({
  entrypoints: ['src/cli/main.ts'],
  bytecode: true,
  // Each command then loads only its own chunks, which measured 3 ms faster than one CommonJS bundle.
  format: 'esm',
  splitting: true,
  minify: true,
  plugins: [leanLock],
  compile: {
    outfile: 'dist/agentmail',
    // Agents run it inside other people's projects, whose files must not configure it or run code in it.
    autoloadDotenv: false,
    autoloadBunfig: false,
    // Most runs end before compiling to machine code could pay for itself.
    jitPolicy: 20,
    ...(profiles.length > 0 && { bytecodeOrder: profiles }),
  },
});
