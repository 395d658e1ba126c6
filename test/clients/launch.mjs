// What each client needs to run offline against the mock. Nothing here concerns agentmail: `setup` does all of that.
// An entry has `args`, `idle` and `prepare`. It may have `program`, if that is not its name; `id`, its name for `setup`;
// and `firstRun`, questions as in stage.ts.
import { join } from 'node:path';
import { PI, PI_VARIANTS } from './launch-pi.mjs';
import { UNKNOWN } from './launch-unknown.mjs';
import { put } from './put.mjs';

const KNOWN = {
  claude: {
    args: ['--permission-mode', 'default', '--allowedTools', 'Bash(sh *)'],
    idle: /^❯/m,
    prepare({ home, repo }, url) {
      put(join(home, '.claude.json'), {
        hasCompletedOnboarding: true,
        projects: { [repo]: { hasTrustDialogAccepted: true } },
      });
      return { ANTHROPIC_BASE_URL: url, ANTHROPIC_AUTH_TOKEN: 'dummy', CLAUDE_CODE_DISABLE_NONESSENTIAL_TRAFFIC: '1' };
    },
  },
  codex: {
    args: [],
    idle: /^› Ask Codex/m,
    prepare({ home, repo }, url) {
      put(join(home, '.codex/app-server-daemon/settings.json'), { updater: { autoUpdateEnabled: false } });
      put(
        join(home, '.codex/config.toml'),
        `model = "mock-model"
model_provider = "mock"
approval_policy = "on-request"
check_for_update_on_startup = false
[analytics]
enabled = false
[model_providers.mock]
name = "mock"
base_url = "${url}/v1"
wire_api = "responses"
env_key = "MOCK_KEY"
[projects."${repo}"]
trust_level = "trusted"
`,
      );
      return { MOCK_KEY: 'dummy' };
    },
  },
  gemini: {
    args: ['--model', 'mock-model'],
    idle: /Type your message/,
    prepare({ home, repo }, url) {
      put(join(home, '.gemini/settings.json'), {
        security: { auth: { selectedType: 'gemini-api-key' } },
        general: { enableAutoUpdate: false, enableAutoUpdateNotification: false },
        privacy: { usageStatisticsEnabled: false },
      });
      put(join(home, '.gemini/trustedFolders.json'), { [repo]: 'TRUST_FOLDER' });
      return { GEMINI_API_KEY: 'dummy', GOOGLE_GEMINI_BASE_URL: url };
    },
  },
  opencode: {
    args: [],
    idle: /ctrl\+p commands/,
    prepare({ home }, url) {
      const options = { baseURL: `${url}/v1`, apiKey: 'dummy' };
      put(join(home, '.config/opencode/opencode.json'), {
        autoupdate: false,
        model: 'mock/mock-model',
        permission: { '*': 'ask', task: 'allow' },
        provider: { mock: { npm: '@ai-sdk/openai-compatible', name: 'Mock', options, models: { 'mock-model': {} } } },
      });
      const switches = ['MODELS_FETCH', 'DEFAULT_PLUGINS', 'LSP_DOWNLOAD'];
      // With a plugin it first tries to install a package, which must fail at once.
      return {
        npm_config_offline: 'true',
        ...Object.fromEntries(switches.map((name) => [`OPENCODE_DISABLE_${name}`, '1'])),
      };
    },
  },
  copilot: {
    args: [],
    idle: /\? help/,
    prepare({ home, repo }, url) {
      put(join(home, '.copilot/config.json'), { trustedFolders: [repo] });
      return {
        COPILOT_OFFLINE: 'true',
        COPILOT_AUTO_UPDATE: 'false',
        COPILOT_PROVIDER_BASE_URL: `${url}/v1`,
        COPILOT_PROVIDER_API_KEY: 'dummy',
        COPILOT_MODEL: 'mock-model',
      };
    },
  },
  ...PI,
  qwen: {
    args: ['--approval-mode', 'default'],
    idle: /Type your message/,
    prepare({ home }, url) {
      put(join(home, '.qwen/settings.json'), {
        security: { auth: { selectedType: 'openai' } },
        general: { enableAutoUpdate: false },
        permissions: { allow: ['Agent'] },
        // These make requests of their own, with the agent's tools.
        ui: { enableFollowupSuggestions: false },
        memory: { enableManagedAutoMemory: false, enableManagedAutoDream: false },
        privacy: { usageStatisticsEnabled: false },
      });
      return { OPENAI_BASE_URL: `${url}/v1`, OPENAI_API_KEY: 'dummy', OPENAI_MODEL: 'mock-model' };
    },
  },
};

/** Other versions and modes of those. */
const VARIANTS = {
  // Nearly all of its real models call tools from JavaScript.
  'codex-code': { ...KNOWN.codex, program: 'codex', id: 'codex', args: ['-m', 'gpt-6.3-astra'] },
  ...PI_VARIANTS,
};

export const LAUNCH = { ...KNOWN, ...VARIANTS, ...UNKNOWN };
export const CLIENTS = Object.keys(KNOWN);
export const idOf = (client) => LAUNCH[client].id ?? client;
/** These are given mail between turns by a nudge, not by continuing the turn. */
export const WITH_PLUGINS = Object.keys(LAUNCH).filter((client) => ['opencode', 'pi'].includes(idOf(client)));
