// Before an edit: denies it, warns, or says nothing. It never approves.

import { existsSync } from 'node:fs';
import { isAbsolute, resolve } from 'node:path';
import type { LiveContext } from '../agents/context.js';
import type { ClientHooks, HookPayload } from '../clients/client.js';
import { filesEndingWith } from '../git/named-files.js';
import { letter } from '../mail/letters.js';
import { type Conflict, conflictsOf, requestToChange } from '../reservations/conflicts.js';
import { noteRefusal } from '../reservations/operations.js';
import { filesAt, placeOf } from '../reservations/patterns.js';
import { reservationsNow } from '../reservations/queries.js';
import { changeRegister } from '../reservations/upkeep.js';
import { askHint, conflictText, SHARE_HINT } from '../reservations/wording.js';
import { homeFolder } from '../system/files.js';
import type { JsonObject } from '../text/json.js';
import type { HookRun } from './run.js';

export type EditCall = Pick<HookRun, 'folder' | 'answer'> & { raw: JsonObject };

export interface Verdict {
  isDenied: boolean;
  /** For the caller to add to the model's context, unless another project denies the edit. */
  warning?: string;
}

export async function guardEdit(
  context: LiveContext,
  hooks: ClientHooks,
  { name, edits }: HookPayload,
  { raw, folder, answer }: EditCall,
): Promise<Verdict> {
  const { caller, env } = context;
  const held = reservationsNow(context);
  const place = placeOf(folder);
  const cwd = typeof raw.cwd === 'string' && isAbsolute(raw.cwd) ? raw.cwd : folder;
  const paths = await Promise.all(edits.map((written) => pathsMeant(written, { hooks, raw, cwd, env })));
  const requests = paths
    .flat()
    .flatMap((path) => filesAt(cwd, path, place))
    .map(({ tree, file }) => requestToChange(held, { ...place, tree, key: caller?.key }, file));
  const findings = requests.map((request) => ({ request, conflicts: conflictsOf(held, request) }));
  const refused = findings.filter(({ request, conflicts }) =>
    conflicts.some((each) => each.held.tree === request.tree),
  );
  const conflicts = (refused.length > 0 ? refused : findings).flatMap((each) => each.conflicts);
  if (conflicts.length === 0) return { isDenied: false };
  const facts = conflictText(conflicts, context.now());

  if (refused.length > 0) {
    const share = conflicts.every((each) => each.held.shared) && SHARE_HINT;
    const next = caller ? [askHint(conflicts), share, 'You will get mail when it is free.'] : ['Tell your user.'];
    const lines = [
      'agentmail stopped this edit, and nothing was changed.',
      facts,
      ...next,
      'Until then, work on other files.',
    ];
    answer(hooks.deny(lines.filter(Boolean).join('\n'), name));
    if (caller)
      await changeRegister(context, (register) => refused.map(({ request }) => noteRefusal(register, caller, request)));
    return { isDenied: true };
  }
  const warning = `Your edit is not stopped, since the holder is in another worktree, but merging may conflict.\n${facts}`;
  if (hooks.takesContextBeforeTool) return { isDenied: false, warning };
  await mailWarning(context, conflicts, warning);
  return { isDenied: false };
}

/** Where the client's tool may go with a path as the model wrote it. */
async function pathsMeant(
  written: string,
  { hooks, raw, cwd, env }: { hooks: ClientHooks; raw: JsonObject; cwd: string; env: NodeJS.ProcessEnv },
): Promise<string[]> {
  const path = (hooks.editedPath?.(written, cwd) ?? written).replace(/^~(?=\/)/, () => homeFolder(env));
  // A file may really have the name that a client would correct.
  if (path !== written && existsSync(resolve(cwd, written))) return [path, written];
  if (!hooks.findsFileByEnding?.(raw) || isAbsolute(path) || existsSync(resolve(cwd, path))) return [path];
  // In that search a backslash may stand for a slash.
  const endings = [...new Set([path, path.replaceAll('\\', '/')])];
  const found = (await Promise.all(endings.map((ending) => filesEndingWith(cwd, ending, env).catch(() => [])))).flat();
  return found.length > 0 ? found : [path];
}

/** The hook after the tool delivers it. Each reservation is mentioned once. */
async function mailWarning(context: LiveContext, conflicts: Conflict[], warning: string): Promise<void> {
  if (!context.caller) return;
  const { key, address } = context.caller;
  await changeRegister(context, (register) => {
    const news = register.held.filter(
      ({ pattern, holder, warned = [] }) =>
        !warned.includes(key) &&
        conflicts.some(({ held }) => held.pattern === pattern && held.holder.key === holder.key),
    );
    register.held = register.held.map((each) =>
      news.includes(each) ? { ...each, warned: [...(each.warned ?? []), key] } : each,
    );
    if (news.length > 0) register.unsent.push(letter({ key, address }, warning));
  });
}
