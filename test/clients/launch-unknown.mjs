import { join } from 'node:path';
import { put } from './put.mjs';

/** Stages run side by side, and must not meet at Cline's usual port. This one is below those that the system hands out. */
export const daemonPortOf = (modelUrl) => Number(new URL(modelUrl).port) - 30_000;

/**
 * Clients that agentmail has no module for. `command` is the model's step that runs a shell command, `approve` the key
 * that lets it, and `secondDialog` what follows Esc there.
 */
export const UNKNOWN = {
  cline: {
    args: ['--auto-approve', 'false'],
    idle: /What can I do|Ask anything/,
    dialog: /Approve tool call/,
    approve: 'y',
    command: (line) => ({ name: 'run_commands', input: { commands: [line] } }),
    prepare({ home }, url) {
      const provider = 'openai-compatible';
      const settings = { provider, apiKey: 'dummy', model: 'mock-model', baseUrl: `${url}/v1` };
      put(join(home, '.cline/data/settings/providers.json'), {
        version: 1,
        lastUsedProvider: provider,
        providers: { [provider]: { settings, updatedAt: new Date().toISOString(), tokenSource: 'manual' } },
      });
      return {
        CLINE_NO_AUTO_UPDATE: '1',
        CLINE_DISABLE_CLINE_PASS_NOTICE: '1',
        CLINE_TELEMETRY_DISABLED: '1',
        CLINE_SESSION_BACKEND_MODE: 'local',
        CLINE_HUB_PORT: String(daemonPortOf(url)),
      };
    },
  },
  kilo: {
    args: [],
    idle: /ctrl\+p commands/,
    secondDialog: /Reject permission/,
    approve: '\r',
    prepare({ home }, url) {
      const options = { baseURL: `${url}/v1`, apiKey: 'dummy' };
      put(join(home, '.config/kilo/kilo.json'), {
        model: 'mock/mock-model',
        permission: { bash: 'ask' },
        provider: { mock: { npm: '@ai-sdk/openai-compatible', name: 'Mock', options, models: { 'mock-model': {} } } },
      });
      const switches = ['AUTOUPDATE', 'MODELS_FETCH', 'DEFAULT_PLUGINS', 'LSP_DOWNLOAD', 'SESSION_INGEST', 'PRESENCE'];
      return {
        KILO_NO_DAEMON: '1',
        KILO_TELEMETRY_LEVEL: 'off',
        ...Object.fromEntries(switches.map((name) => [`KILO_DISABLE_${name}`, '1'])),
      };
    },
  },
};
