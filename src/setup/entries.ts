// What agentmail puts in the clients' files, and how it knows its own entries again.

import { isDeepStrictEqual } from 'node:util';
import type { Client, Direction, Permissions } from '../clients/client.js';
import { hookCommand } from '../clients/common.js';
import { AgentmailError } from '../errors.js';
import { isObject } from '../text/json.js';
import type { JsonDocument } from './json-document.js';
import type { TomlDocument } from './toml-document.js';

export const SERVER = { command: 'agentmail', args: ['mcp'] };

const OUR_STEP =
  /^(?:exec )?["']?(?:\S*\/)?agentmail["']? (hook \w+(?: --mark-idle)?|status \w+|receive --hook|onboard|mailman[a-z -]*)$/;
const GLUE = /^(?:(?:command -v|which) agentmail|true|exit 0|:|test -e "\$TMUX\.agentmail-idle\/[^"]*"|exec cat)$/;

/** `setup` for a command that it wrote, `older` for one in the Go tool's style. Anything mixed with other work is the user's. */
function authorOf(hook: unknown): 'setup' | 'older' | undefined {
  if (!isObject(hook) || typeof hook.command !== 'string') return undefined;
  const steps = hook.command
    .replace(/\s*[\d&]?>\s*(\/dev\/null|&\d)/g, '')
    .split(/&&|\|\||;/)
    .map((step) => step.trim())
    .filter((step) => !GLUE.test(step))
    .map((step) => OUR_STEP.exec(step)?.[1]);
  if (steps.length === 0 || steps.includes(undefined)) return undefined;
  return steps.every((step) => step?.startsWith('hook ')) ? 'setup' : 'older';
}

export function editHooks(document: JsonDocument, client: Client, direction: Direction): void {
  document.expect(['hooks'], 'object');
  const wanted = new Map<string, unknown[]>();
  for (const [event, kind] of direction === 'add' ? Object.entries(client.hooks.events) : []) {
    const hook = { type: 'command', command: hookCommand(client.id, kind), timeout: client.hooks.timeout(kind) };
    const filtered = client.hooks.filters?.[event]?.map(({ matcher, ...rest }) => ({
      matcher,
      hooks: [{ ...hook, ...rest }],
    }));
    const forEdits = { matcher: client.hooks.editTools, hooks: [{ ...hook, command: hookCommand(client.id, 'edit') }] };
    wanted.set(event, kind === 'before-tool' ? [...(filtered ?? []), forEdits] : (filtered ?? [{ hooks: [hook] }]));
  }
  const isOurs = (hook: unknown): boolean =>
    authorOf(hook) === 'setup' || (direction === 'add' && authorOf(hook) === 'older');
  const before = document.text;

  for (const [event, groups] of document.entries(['hooks'])) {
    if (isOurs(groups)) document.remove(['hooks', event]);
    if (!Array.isArray(groups)) continue;
    const upToDate = (wanted.get(event) ?? []).map((ours) =>
      groups.findIndex((group) => isDeepStrictEqual(group, ours)),
    );
    const missing = (wanted.get(event) ?? []).filter((_, at) => upToDate[at] === -1);
    if (missing.length > 0) wanted.set(event, missing);
    else wanted.delete(event);
    const unchanged = document.text;
    for (const [at, group] of [...groups.entries()].reverse()) {
      const hooks: unknown[] =
        !upToDate.includes(at) && isObject(group) && Array.isArray(group.hooks) ? group.hooks : [];
      if (hooks.length > 0 && hooks.every(isOurs)) document.remove(['hooks', event, at]);
      else
        for (const [index, hook] of [...hooks.entries()].reverse())
          if (isOurs(hook)) document.remove(['hooks', event, at, 'hooks', index]);
    }
    if (document.text !== unchanged && !wanted.has(event)) document.removeIfEmpty(['hooks', event]);
  }
  for (const [event, groups] of wanted)
    for (const group of groups) document.set(['hooks', event, Number.MAX_SAFE_INTEGER], group);
  if (document.text !== before) document.removeIfEmpty(['hooks']);
}

/** Whether the entry named agentmail is there, and ours. npm has an unrelated email service of the same name. */
function checkServer(entry: unknown, file: string, direction: Direction): boolean {
  if (entry === undefined) return false;
  const isOurs = isObject(entry) && /(^|\/)agentmail$/.test(String(entry.command));
  if (isOurs || direction === 'remove') return isOurs;
  const hint = 'Rename or remove that entry, then run `agentmail setup` again.';
  throw new AgentmailError('invalid_config', `${file} already has another MCP server named agentmail`, hint);
}

export function editJsonServer(document: JsonDocument, direction: Direction, defaults: object = {}): void {
  const path = ['mcpServers', 'agentmail'];
  const exists = checkServer(document.get(path), document.path, direction);
  if (direction === 'add' && !exists) document.set(path, { ...SERVER, ...defaults });
  else if (direction === 'add') {
    const missing = Object.entries(defaults).filter(([key]) => document.get([...path, key]) === undefined);
    for (const [key, value] of [...Object.entries(SERVER), ...missing]) document.set([...path, key], value);
  } else if (exists) {
    document.remove(path);
    document.removeIfEmpty(['mcpServers']);
  }
}

export function editTomlServer(document: TomlDocument, path: string[], direction: Direction): void {
  const exists = checkServer(document.get(path), document.path, direction);
  if (direction === 'add') for (const [key, value] of Object.entries(SERVER)) document.set([...path, key], value);
  else if (exists) document.remove(path);
}

/** Without `allow` nothing more is allowed, but what an earlier `setup` allowed is still made harmless. */
export function addPermissions(
  document: JsonDocument,
  { allow, ask = [], withdrawn = [] }: Permissions,
  { mayAllow, wasSetUp }: { mayAllow: boolean; wasSetUp: boolean },
): void {
  if (mayAllow) editRules(document, 'allow', allow, 'add');
  if (wasSetUp) editRules(document, 'allow', withdrawn, 'remove');
  const allowed = [document.get(['permissions', 'allow'])].flat();
  if (mayAllow || (wasSetUp && allow.some((rule) => rule.startsWith('Bash') && allowed.includes(rule))))
    editRules(document, 'ask', ask, 'add');
}

export function removePermissions(document: JsonDocument, { allow, ask = [], withdrawn = [] }: Permissions): void {
  editRules(document, 'allow', [...allow, ...withdrawn], 'remove');
  editRules(document, 'ask', ask, 'remove');
}

function editRules(document: JsonDocument, list: 'allow' | 'ask', entries: string[], direction: Direction): void {
  const path = ['permissions', list];
  const listed = (): unknown[] => [document.get(path) ?? []].flat();
  if (direction === 'add') {
    for (const entry of entries) if (!listed().includes(entry)) document.set([...path, Number.MAX_SAFE_INTEGER], entry);
    return;
  }
  const before = document.text;
  for (const entry of entries) if (listed().includes(entry)) document.remove([...path, listed().lastIndexOf(entry)]);
  for (let depth = path.length; depth > 0 && document.text !== before; depth--)
    document.removeIfEmpty(path.slice(0, depth));
}
