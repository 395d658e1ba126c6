import fc from 'fast-check';
import { expect, test } from 'vitest';
import { codex } from '../../src/clients/codex/index.js';
import { gemini } from '../../src/clients/gemini.js';
import { editHooks, editJsonServer, editTomlServer } from '../../src/setup/entries.js';
import { JsonDocument } from '../../src/setup/json-document.js';
import { TomlDocument } from '../../src/setup/toml-document.js';

test('adding and removing leaves any JSON file as it was', () => {
  const settings = fc.dictionary(fc.stringMatching(/^[a-g]+$/), fc.jsonValue({ maxDepth: 2 }), { minKeys: 1 });
  fc.assert(
    fc.property(
      settings,
      fc.constantFrom('', '  ', '\t'),
      fc.constantFrom('\n', '\r\n', ' // note\n'),
      (object, indent, newline) => {
        const text = JSON.stringify(object, null, indent).replaceAll('\n', newline);
        const document = new JsonDocument('file', text);
        for (const direction of ['add', 'remove']) {
          editHooks(document, gemini, direction);
          editJsonServer(document, direction);
          expect(document.entries(['hooks'])).toHaveLength(direction === 'add' ? 7 : 0);
        }
        expect(document.text).toBe(text);
      },
    ),
    { numRuns: 100 },
  );
});

function editCodexConfig(document, direction) {
  const { serverPath, editRest } = codex.settings.files({ project: '.', env: {} })[1];
  editTomlServer(document, serverPath, direction);
  editRest(document, direction);
}

test.each([
  'model = "m"\r\n',
  'notes = """\n[features]\n"""\n',
  'features.other = true\nmcp_servers.other.command = "x"\n',
  'mcp_servers = { other = { command = "x" } }\n',
  '[features] # mine\nother = true\n\n# about the next\n[tui]\na = 1\n',
  '[features]\ndaemon_auto_start = false\n',
])('adding and removing leaves the TOML %j as it was', (text) => {
  const document = new TomlDocument('file', text);
  editCodexConfig(document, 'add');
  expect(document.get(['mcp_servers', 'agentmail', 'env_vars'])).toEqual(['TMUX', 'TMUX_PANE']);
  expect(document.get(['features', 'daemon_auto_start'])).toBe(false);
  editCodexConfig(document, 'remove');
  expect(document.text).toBe(text);
});

test("an older Codex entry keeps the user's additions", () => {
  const document = new TomlDocument(
    'file',
    '[mcp_servers."agentmail"]\ncommand = "/go/agentmail" # path\nenv_vars = ["MINE"]',
  );
  editCodexConfig(document, 'add');
  expect(document.text).toContain(
    'command = "agentmail" # path\nenv_vars = ["MINE", "TMUX", "TMUX_PANE"]\nargs = ["mcp"]\n',
  );
});
