import { join } from 'node:path';
import { put } from './put.mjs';

export const PI = {
  pi: {
    args: ['--provider', 'mock', '--model', 'mock-model'],
    idle: /mock-model$/m,
    prepare({ home }, url) {
      const mock = { baseUrl: `${url}/v1`, api: 'openai-completions', apiKey: 'dummy', models: [{ id: 'mock-model' }] };
      put(join(home, '.pi/agent/models.json'), { providers: { mock } });
      // pi has no approval dialog of its own.
      put(
        join(home, '.pi/agent/extensions/gate.ts'),
        `export default (pi) => pi.on('tool_call', async ({ input }, { ui }) => {
          if (!/^touch/.test(input.command)) return;
          if ((await ui.select('Allow this command?', ['Yes', 'No'])) !== 'Yes') return { block: true, reason: 'Refused' };
        });`,
      );
      return { PI_OFFLINE: '1' };
    },
  },
};

export const PI_VARIANTS = {};
