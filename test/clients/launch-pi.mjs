import { join } from 'node:path';
import { put } from './put.mjs';

export const PI = {
  pi: {
    args: ['--provider', 'mock', '--model', 'mock-model'],
    idle: /mock-model$/m,
    firstRun: [[/Trust project folder\?/, /→ Trust *$/m, 'Up']],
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

// Both packages name their command `pi`.
const OLD_PI = join(process.env.AGENTMAIL_CLIENTS_DIR, 'node_modules/@mariozechner/pi-coding-agent/dist/cli.js');

export const PI_VARIANTS = {
  // It shows its input box early, and drops a prompt that is entered before it has listed its extensions.
  'pi-old': { ...PI.pi, program: OLD_PI, id: 'pi', idle: /\[Extensions\].*mock-model$/ms },
  'pi-code': { ...PI.pi, program: 'pi', id: 'pi', args: [...PI.pi.args, '--tools', '+codemode'] },
};
