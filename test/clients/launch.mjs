// What each client needs to run offline against the mock. Nothing here concerns agentmail: `setup` does all of that.
import { mkdirSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';

function put(path, content) {
  mkdirSync(dirname(path), { recursive: true });
  writeFileSync(path, typeof content === 'string' ? content : JSON.stringify(content));
}

export const LAUNCH = {
  claude: {
    args: ['--permission-mode', 'default'],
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
};
