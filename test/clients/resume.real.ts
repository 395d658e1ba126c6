// `up` after a reboot, for an agent that was spawned by hand with a first prompt.
import { expect } from 'vitest';
import { CLIENTS, LAUNCH } from './launch.mjs';
import { test } from './stage.js';

const FIRST = 'the first prompt';
const PROMPT_FLAGS = { claude: ['--'], gemini: ['-i'], qwen: ['-i'], copilot: ['-i'], opencode: ['--prompt'] };
const timesIn = (json) => json.split(FIRST).length - 1;

test.for(CLIENTS)(
  '%s goes on with its conversation, and its first prompt is not sent again',
  async (client, { stage }) => {
    await stage.ok(stage.lead, 'setup', client, '--global');
    stage.tmux('kill-window', '-t', (await stage.launch(client, 'first-run')).id);
    const command = [client, ...LAUNCH[client].args, ...(PROMPT_FLAGS[client] ?? []), FIRST];
    const pane = {
      id: JSON.parse(await stage.ok(stage.lead, 'spawn', 'agent', '--json', '--timeout', '150', '--', ...command))
        .pane_id,
      name: 'agent',
    };
    const before = timesIn(await stage.modelSees(pane, FIRST));
    await stage.shows(pane, /TURN-DONE/);
    await stage.hasState(pane, 'idle');
    await stage.stopServer();
    stage.lead = stage.window('lead');
    const { agents } = await stage.json(stage.lead, 'up', '--timeout', '150');
    expect(agents).toMatchObject([{ how: 'resumed', obstacle: null }]);
    const asked = stage.model.requests.length;
    await stage.send(stage.lead, 'agent', 'the-secret');
    const request = await stage.modelSees({ id: 'work:agent' }, 'the-secret');
    expect([timesIn(request), request.includes('TURN-DONE'), stage.model.requests.indexOf(request)]).toEqual([
      before,
      true,
      asked,
    ]);
  },
);
