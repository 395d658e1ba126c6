// Writes the plugin's hooks and MCP entry by running `agentmail setup claude`, so that the two cannot differ.
// With --check it only says whether they are current.
import { execFileSync } from 'node:child_process';
import { existsSync, mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { NODE_COMMAND, PROJECT } from './lib/sandbox.mjs';

const scratch = mkdtempSync(join(tmpdir(), 'agentmail-plugin-'));
try {
  mkdirSync(join(scratch, '.git'));
  execFileSync(process.execPath, [NODE_COMMAND, 'setup', 'claude', '--no-allow'], {
    cwd: scratch,
    env: { HOME: scratch },
    stdio: 'pipe',
  });
  const { version, description, license } = JSON.parse(readFileSync(join(PROJECT, 'package.json'), 'utf8'));
  const manifest = { name: 'agentmail', version, description, author: { name: 'The agentmail authors' }, license };
  const files = {
    'hooks/hooks.json': readFileSync(join(scratch, '.claude/settings.json'), 'utf8'),
    '.mcp.json': readFileSync(join(scratch, '.mcp.json'), 'utf8'),
    '.claude-plugin/plugin.json': `${JSON.stringify(manifest, null, 2)}\n`,
  };
  for (const [name, text] of Object.entries(files)) {
    const path = join(PROJECT, 'plugin', name);
    if (existsSync(path) && readFileSync(path, 'utf8') === text) continue;
    if (process.argv.includes('--check')) {
      console.error(`error: plugin/${name} is out of date. Run \`npm run build:plugin\`.`);
      process.exitCode = 1;
    } else {
      mkdirSync(dirname(path), { recursive: true });
      writeFileSync(path, text);
    }
  }
} finally {
  rmSync(scratch, { recursive: true });
}
