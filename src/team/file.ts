// agentmail.yaml: where it is, and what it may say.

import { readFileSync, statSync } from 'node:fs';
import { join, relative } from 'node:path';
import { z } from 'zod';
import { HUMAN, isLabel, MAILMAN } from '../agents/party.js';
import { AgentmailError } from '../errors.js';
import { foldName } from '../store/mailbox/name.js';
import { mainCheckoutOf, type Workspace } from '../store/workspace.js';
import { canonicalPath, ifPresent } from '../system/files.js';
import type { Check } from '../tasks/task.js';
import { decodeText } from '../text/decode.js';
import {
  DEFINITION_LIMIT_BYTES,
  type DefinitionKind,
  definitionTooLarge,
  parseDefinition,
} from '../workflows/definition.js';
import { check, oneOrMany, text } from '../workflows/schema.js';

export const TEAM_FILE = 'agentmail.yaml';

const MOST_AGENTS = 100;
/** The agent pays for it in every request, and it must fit in a hook's output with the rest of its briefing. */
const ROLE_LIMIT_BYTES = 2000;
const COUNT_RULE = `must be from 1 to ${MOST_AGENTS}`;
const LABEL_RULE =
  'a name is up to 64 letters, digits, dots, dashes and underscores, and starts with a letter or a digit';

const commandLine = text.refine((line) => !line.includes('\0'), 'must not hold a NUL');

const pattern = text.refine(
  (each) => !/^\s*[!~]|^\s*\.?\/*\s*$|(^|\/)\.\.(\/|$)|\\\w|\p{Cc}/u.test(each),
  'must name files of the repository, with `/` between folders and no `!` or `..`',
);

const agent = z.strictObject({
  command: commandLine,
  count: z.number().int().min(1, COUNT_RULE).max(MOST_AGENTS, COUNT_RULE).optional(),
  role: text
    .refine(
      (role) => Buffer.byteLength(role) <= ROLE_LIMIT_BYTES,
      `is over ${ROLE_LIMIT_BYTES} bytes; move it into a file, and name that`,
    )
    .optional(),
  worktree: z.boolean().optional(),
  prepare: commandLine.optional(),
  groups: oneOrMany(text.transform((group) => group.replace(/^@/, '')).refine(isLabel, LABEL_RULE)).default([]),
});

export interface Member {
  name: string;
  /** A line for the shell. */
  command: string;
  role?: string | undefined;
  worktree: boolean;
  prepare?: string | undefined;
  groups: string[];
}

export interface Team {
  members: Member[];
  checks: Check[];
  merge: 'auto' | 'manual';
  protect: string[];
}

const namesOf = (name: string, count: number | undefined): string[] =>
  count === undefined ? [name] : Array.from({ length: Math.min(count, MOST_AGENTS) }, (_, at) => `${name}-${at + 1}`);

const schema = z
  .strictObject({
    agents: z.record(z.string(), agent),
    checks: oneOrMany(check).default([]),
    merge: z.enum(['auto', 'manual']).default('manual'),
    protect: oneOrMany(pattern).default([]),
  })
  .superRefine(({ agents }, { addIssue }) => {
    const complain = (message: string, ...path: string[]): void =>
      addIssue({ code: 'custom', path: ['agents', ...path], message });
    // Names that differ only in case are one folder and one branch on some disks.
    const taken = new Set<string>();
    for (const [key, { count }] of Object.entries(agents)) {
      const names = namesOf(key, count);
      const twin = names.find((name) => taken.has(foldName(name)));
      if (!names.every(isLabel)) complain(LABEL_RULE, key);
      else if (names.some((name) => [HUMAN, MAILMAN].includes(foldName(name)))) complain('this name is reserved', key);
      else if (twin) complain(`another agent is also named ${twin}`, key);
      for (const name of names) taken.add(foldName(name));
    }
    if (Object.keys(agents).length === 0) complain('needs at least one agent');
    if (taken.size > MOST_AGENTS) complain(`a team has at most ${MOST_AGENTS} agents`);
  })
  .transform(
    ({ agents, ...rest }): Team => ({
      ...rest,
      members: Object.entries(agents).flatMap(([key, { count, ...member }]) => {
        // Without a worktree it would commit straight to the person's branch, before any check.
        const worktree = member.worktree ?? (rest.merge === 'auto' && member.groups.length > 0);
        return namesOf(key, count).map((name) => ({ ...member, worktree, name }));
      }),
    }),
  );

const KIND: DefinitionKind<Team> = { name: TEAM_FILE, code: 'invalid_config', schema };

/** The main checkout, also when it is asked from an agent's worktree, whose copy of the file is that agent's to change. */
export function teamFolder(workspace: Workspace): string {
  const folder = mainCheckoutOf(workspace);
  if (folder) return folder;
  throw new AgentmailError(
    'git_failed',
    'a team belongs to a git repository, and this folder is in none',
    'Change to your project, or run `git init`.',
  );
}

export interface TeamFile {
  source: string;
  realPath: string;
  team: Team;
}

/** Undefined if there is none. */
export function readTeamFile(folder: string): TeamFile | undefined {
  const path = join(folder, TEAM_FILE);
  const stat = ifPresent(() => statSync(path));
  if (!stat) return undefined;
  if (!stat.isFile())
    throw new AgentmailError('invalid_config', `${path} is not a file`, 'Move it away, and run `agentmail init`.');
  // As UTF-16 it can be twice as long.
  const source = stat.size <= 2 * DEFINITION_LIMIT_BYTES + 2 ? decodeText(readFileSync(path), TEAM_FILE) : undefined;
  if (source === undefined || Buffer.byteLength(source) > DEFINITION_LIMIT_BYTES) throw definitionTooLarge(KIND);
  return {
    source,
    realPath: relative(canonicalPath(folder), canonicalPath(path)),
    team: parseDefinition(KIND, source, TEAM_FILE),
  };
}
