import { existsSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import type { Context } from '../agents/context.js';
import { CLIENT_IDS } from '../clients/index.js';
import { AgentmailError, codeOf, explain } from '../errors.js';
import { findOnPath } from '../system/user-files.js';
import { TEAM_FILE, teamFolder } from './file.js';
/** Writes a team file for the clients that are installed. It never replaces one. */
export function initTeam(context: Context): { path: string; clients: string[] } {
  const folder = teamFolder(context);
  const path = join(folder, TEAM_FILE);
  const clients = CLIENT_IDS.filter((id) => findOnPath(id, context.env));
  try {
    writeFileSync(path, template(clients, folder), { flag: 'wx' });
  } catch (error) {
    if (codeOf(error) !== 'EEXIST') throw explain(error, `write ${path}`);
    throw new AgentmailError('invalid_config', `${path} is there already`, 'Edit it, or move it away first.');
  }
  return { path, clients };
}

function template(clients: string[], folder: string): string {
  const [lead = 'claude', ...others] = clients;
  const usesNpm = existsSync(join(folder, 'package-lock.json'));
  const builder = (client: string): string => `  ${others.length > 1 ? `${client}-builder` : 'builder'}:
    command: ${client}
    ${others.length > 1 ? '# ' : ''}count: 2 # so many of it, with -1, -2 after the name
    worktree: true # its own copy of the files, and its own branch
    ${usesNpm ? '' : '# '}prepare: npm ci # runs in that copy first
    groups: [builders] # \`agentmail task assign @builders "..."\` goes to a free one
`;
  return `# The team that \`agentmail up\` starts. Nothing here runs until you do that,
# and \`agentmail up --dry-run\` shows what would.

agents:
  lead:
    command: ${lead} # a line for the shell, with any flags
    role: Split the work into tasks for @builders. # goes into its briefing
${(others.length > 0 ? others : [lead]).map(builder).join('')}
# Every task of the team must pass these.
# checks: [npm test]

# Verify and merge each task with nobody approving the steps. It needs checks.
# merge: auto

# A task that changes one of these waits for you, as it does for CI's files and the clients' settings.
# protect: [scripts/check.sh]
`;
}
