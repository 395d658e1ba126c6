import { randomUUID } from 'node:crypto';
import { join } from 'node:path';

/** The pane, with this script run before each command. It has `fs`. The binary loads no such script. */
export function patched(world, pane, script) {
  const preload = world.write(join(world.root, `${randomUUID()}.cjs`), `const fs = require('node:fs');\n${script}`);
  return { ...pane, env: { ...pane.env, NODE_OPTIONS: `--require ${preload}` } };
}
