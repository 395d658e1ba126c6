import { spawnSync } from 'node:child_process';
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'vitest';
import { test } from '../support/world.js';

const SHELLS = {
  bash: [['bash', '--norc', '--noprofile'], 'eval "$(agentmail completion bash)"'],
  zsh: [['zsh', '-f'], 'autoload compinit; compinit -u; source <(agentmail completion zsh)'],
  fish: [['fish', '--no-config'], 'agentmail completion fish | source'],
};

test.for(Object.keys(SHELLS))(
  '%s completes live addresses, and keeps their names as text',
  async (shell, { world, skip }) => {
    skip(Boolean(spawnSync(shell, ['--version']).error), `${shell} is not installed`);
    const [command, load] = SHELLS[shell];
    const a = world.window('a', { command });
    const odd = world.window('my $(touch x) app');
    const far = world.window('review', { session: 'other' });
    world.type(a, `${load}; echo loaded-$TMUX_PANE`);
    await world.shows(a, /loaded-%0/);
    for (const [typed, pane] of [
      ['my', odd],
      ['other:re', far],
    ]) {
      world.tmux('send-keys', '-t', a.id, `agentmail send ${typed}`, 'Tab', 'hi', 'Enter');
      await expect.poll(() => world.text(pane)).toBe('hi');
      await world.shows(a, /sent\n.+$/);
    }
    expect(existsSync(join(world.repo, 'x'))).toBe(false);
  },
);

test('commands, flags and choices are completed', async ({ world }) => {
  const cases = [
    ['agentmail rec', 'receive recipients'],
    ['agentmail mailman st', 'start stop status'],
    ['agentmail send b --pri', '--priority'],
    ['agentmail send --priority ', 'low normal urgent'],
    ['agentmail status ', 'ready work offline'],
  ];
  for (const [line, expected] of cases) {
    expect((await world.ok(world.outside, '__complete', '--', line)).trim().split('\n').join(' ')).toBe(expected);
  }
});
