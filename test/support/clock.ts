import { renameSync } from 'node:fs';
import { join } from 'node:path';

export const HOUR = 3_600_000;

/**
 * Gives every Node process that the world starts from now on a wall clock that the result sets, as an offset in
 * milliseconds. The monotonic clock stays, as it does when a clock is set and when a machine sleeps.
 */
export function settableClock(world) {
  const file = world.write(join(world.root, 'clock'), '0');
  const preload = world.write(
    join(world.root, 'clock.cjs'),
    `const { readFileSync } = require('node:fs');
    const Real = Date;
    const now = () => Real.now() + Number(readFileSync(${JSON.stringify(file)}, 'utf8'));
    globalThis.Date = new Proxy(Real, {
      construct: (_, args) => (args.length > 0 ? new Real(...args) : new Real(now())),
      get: (_, name) => (name === 'now' ? now : Real[name]),
    });`,
  );
  world.env.NODE_OPTIONS = `--require ${preload}`;
  return (offset) => renameSync(world.write(`${file}.new`, String(offset)), file);
}
