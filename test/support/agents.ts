import { join } from 'node:path';
import { PROJECT } from './world.js';

/** Opens a window with a stand-in for a known client. `state` may hold busy, dialog, draft, swallow, dialogAfterPaste. */
export async function fakeClient(world, name, style = 'claude', state = {}, wrapper = []) {
  const [stateFile, logFile] = [join(world.root, `${name}.state`), join(world.root, `${name}.log`)];
  const set = (next) => world.write(stateFile, JSON.stringify(next));
  set(state);
  const script = join(PROJECT, 'test/support/fake-client.mjs');
  const pane = world.window(name, {
    command: [...wrapper, 'env', '-u', 'NODE_V8_COVERAGE', process.execPath, script, style, stateFile, logFile],
  });
  await world.shows(pane, /footer|Run this command/);
  return {
    ...pane,
    set,
    keys: () => world.records(logFile).flatMap((event) => event.keys ?? []),
    submitted: () => world.records(logFile).flatMap((event) => event.submitted ?? []),
  };
}

/** A command that prints `banner`, then logs each line that it reads. */
export function lineReader(world, name, banner = '') {
  const file = join(world.root, `${name}.lines`);
  const script = 'printf "$2"; while read -r line; do echo "$line" >> "$1"; done';
  return {
    command: ['sh', '-c', script, 'sh', file, banner],
    lines: () => world.read(file).split('\n').slice(0, -1),
  };
}

export function readerWindow(world, name, banner = '') {
  const { command, lines } = lineReader(world, name, banner);
  return { ...world.window(name, { command }), lines };
}
