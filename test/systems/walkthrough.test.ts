// Types the commands of docs/walkthrough.md into a terminal, and compares what it shows.
import { existsSync, readdirSync, readFileSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'vitest';
import { isAlive, PROJECT, test, until } from '../support/world.js';

/** Each is a command with its output, or a file to save. */
function stepsOf(page) {
  const blocks = page.matchAll(/(?:Save this as `(.*)`:\n\n)?^```\w+\n([\s\S]*?)^```$/gm);
  return [...blocks].flatMap(([, file, text]) =>
    file
      ? [{ file, text }]
      : [...text.matchAll(/^\$ (.*)\n((?:(?!\$ ).*\n)*)/gm)].map(([, command, output]) => ({ command, output })),
  );
}

/** Without what differs from run to run: ids, commits, times, and the order in which two builders start. */
const comparable = (text) =>
  text
    .replace(/(?<=ID: |Reply-To: |#|reply |Task |diff )[A-Za-z0-9]{8}\b/g, 'ID')
    .replace(/\b[0-9a-f]{7,40}\b/g, 'COMMIT')
    .replace(/(\w{3} \w{3} \d+ |\d{4}-\d\d-\d\d.)?\d\d:\d\d(:[\d.]+Z)?/g, 'TIME')
    .replace(/builder-\d/g, 'builder-N')
    .replace(/^builder-N: Waiting .*\n/gm, '')
    .trim();

test('the walk-through goes as it is written', async ({ world }) => {
  const shop = join(world.home, 'shop');
  symlinkSync(join(PROJECT, 'test/support/walkthrough-agent.sh'), join(world.root, 'bin/claude'));
  world.write(join(world.home, '.gitconfig'), '[user]\nname = Test\nemail = test@example.com\n');
  world.write(join(world.home, '.profile'), `PATH='${world.env.PATH}' PS1='$ '`);
  world.write(join(world.home, '.tmux.conf'), 'set -g status off');
  world.size = ['-x', '200', '-y', '300'];
  // Its tmux is the default one of the sandbox's TMUX_TMPDIR.
  const terminal = world.window('terminal', { command: 'env -u TMUX -u TMUX_PANE sh -l'.split(' '), cwd: world.home });
  const isWaiting = () =>
    existsSync(join(shop, '.agentmail/waits')) && readdirSync(join(shop, '.agentmail/waits')).length > 0;
  // On a busy machine the mailman can announce a reply in the moment in which `ask` takes it.
  const screenOf = () => world.screen(terminal).replace(/\n\[agentmail\] .*(\n|$)/g, (_, end) => (end ? ' ' : ''));
  await world.shows(terminal, /\$$/);
  try {
    for (const { command, output, file, text } of stepsOf(readFileSync(join(PROJECT, 'docs/walkthrough.md'), 'utf8'))) {
      if (file) {
        world.write(join(shop, file), text);
        continue;
      }
      const before = screenOf();
      world.type(terminal, command);
      if (command.endsWith('--wait'))
        world.write(join(world.home, 'is-waiting'), String(await until('the wait', isWaiting)));
      const isDone = (screen) => screen !== before && /(^|\n)\$$/.test(screen) && screen;
      const after = await until(
        () => `a prompt after this:\n${world.screen(terminal)}`,
        () => isDone(screenOf()),
      );
      const shown = after.slice(`${before} ${command}`.length, -1).replaceAll(world.home, '/home/me');
      expect.soft(comparable(shown), command).toBe(comparable(output));
    }
  } finally {
    const mailman = Number(world.read(join(shop, '.agentmail/mailman.pid')));
    await world.shell(world.outside, 'tmux kill-server');
    await until('the mailman to end', () => !mailman || !isAlive(mailman));
  }
});
