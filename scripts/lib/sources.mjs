// It must run in a fresh clone, so it uses Node's own modules only.
import { createHash } from 'node:crypto';
import { readdirSync, readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

const root = fileURLToPath(new URL('../..', import.meta.url));
const BUILD_FILES = [
  'scripts/build.mjs',
  'scripts/bun/compile.mjs',
  'scripts/bun/package.json',
  'scripts/lib/lean-lockfile.mjs',
  'scripts/lib/plugin-code.mjs',
  'package.json',
  'package-lock.json',
];

/** Changes with anything that goes into a build. */
export function sourceDigest() {
  const sources = readdirSync(join(root, 'src'), { recursive: true }).map((file) => `src/${file}`);
  const hash = createHash('sha256');
  for (const file of [...sources.sort(), ...BUILD_FILES]) {
    if (statSync(join(root, file)).isFile()) hash.update(file).update(readFileSync(join(root, file)));
  }
  return hash.digest('hex');
}

/** The bundlers' `define`, by which a command knows a mailman from another build. */
export function buildStamp() {
  return { BUILD_STAMP: JSON.stringify({ sources: sourceDigest().slice(0, 16), built_at: Date.now() }) };
}
