import { isUtf8 } from 'node:buffer';
import { existsSync, readFileSync } from 'node:fs';
import type { Client, Direction, SettingsFile, SetupScope } from '../clients/client.js';
import { CLIENTS } from '../clients/index.js';
import { AgentmailError } from '../errors.js';
import { ifPresent, readIfPresent, removeFile } from '../system/files.js';
import { findOnPath, isLink, replaceUserFile } from '../system/user-files.js';
import { badConfig } from './config-error.js';
import { editHooks, editJsonServer, editPermissions, editTomlServer } from './entries.js';
import { JsonDocument } from './json-document.js';
import { type Restoration, restorationOf, restore, saveRestoration } from './originals.js';
import { TomlDocument } from './toml-document.js';

export interface FileChange {
  path: string;
  /** What agentmail keeps in this file. */
  holds: string;
  /** Undefined for no file. */
  before: string | undefined;
  after: string | undefined;
  /** What `--remove` will need, if anything. */
  restoration: Restoration | null;
}

/** Those that are installed, or that have settings in the project or for the user. */
export function findClients({ project, env }: SetupScope): Client[] {
  const hasSettings = ({ settings }: Client): boolean =>
    [project, undefined].some((place) => {
      const scope = { project: place, env };
      return [settings.folder(scope), settings.files(scope)[0]?.path ?? ''].some((path) => existsSync(path));
    });
  return CLIENTS.filter((client) => findOnPath(client.id, env) || hasSettings(client));
}

/** Works out every file's new text, and writes nothing. */
export function planSetup(client: Client, scope: SetupScope, direction: Direction): FileChange[] {
  return client.settings.files(scope).map((file) => {
    const { path, holds, sharedWith } = file;
    const bytes = ifPresent(() => readFileSync(path));
    if (bytes && !isUtf8(bytes)) throw badConfig(path, '', 'it is not UTF-8, which the client needs');
    const before = bytes?.toString();
    const edit = (text: string | undefined, way: Direction): string | undefined =>
      edited(client, scope, file, text, way);
    const stripped = edit(before, 'remove');
    if (direction === 'remove') {
      const stays = stripped === before || (sharedWith && readIfPresent(sharedWith)?.includes('agentmail'));
      return { path, holds, before, after: stays ? before : restore(path, scope.env, stripped), restoration: null };
    }
    const after = edit(before, 'add');
    const original = stripped === before ? before : restore(path, scope.env, stripped);
    const undone = edit(after, 'remove');
    const isUndone = original === undefined || original === undone;
    return { path, holds, before, after, restoration: isUndone ? null : restorationOf(original, undone) };
  });
}

function edited(
  client: Client,
  scope: SetupScope,
  file: SettingsFile,
  text: string | undefined,
  direction: Direction,
): string | undefined {
  if (file.format === 'whole') {
    const isOurs = text === undefined || text.includes('agentmail setup');
    if (direction === 'remove') return isOurs ? undefined : text;
    if (isOurs) return file.text;
    const hint = 'Rename or remove it, then run `agentmail setup` again.';
    throw new AgentmailError('invalid_config', `${file.path} is not one that agentmail wrote`, hint);
  }
  if (file.format === 'toml') {
    return editDocument(file.path, text, TomlDocument, (document) => {
      editTomlServer(document, file.serverPath, direction);
      file.editRest(document, direction);
    });
  }
  return editDocument(file.path, text, JsonDocument, (document) => {
    const unedited = document.text;
    if (file.hooks) editHooks(document, client, direction);
    if (file.serverDefaults) editJsonServer(document, direction, file.serverDefaults);
    // In a file that we never wrote to, the same rules are the user's.
    const isWanted = direction === 'add' ? scope.allow : document.text !== unedited;
    for (const { path, entries } of isWanted ? (file.permissions ?? []) : [])
      editPermissions(document, path, entries, direction);
  });
}

function editDocument<Document extends JsonDocument | TomlDocument>(
  path: string,
  text: string | undefined,
  Format: new (path: string, text: string) => Document,
  edit: (document: Document) => void,
): string | undefined {
  const mark = text?.startsWith('\ufeff') ? '\ufeff' : '';
  const document = new Format(path, text?.slice(mark.length) ?? '');
  const unedited = document.text;
  edit(document);
  if (document.text === unedited) return text;
  // Parsed once more, so that a fault of ours can never reach the user's file.
  const isEmpty = new Format(path, document.text).isEmpty();
  return isEmpty && !isLink(path) ? undefined : mark + document.text;
}

export function applyChange({ path, before, after, restoration }: FileChange, { env }: SetupScope): void {
  if (after === before) return;
  if (after === undefined) removeFile(path);
  else replaceUserFile(path, after);
  saveRestoration(path, env, restoration);
}

/** What only the user can do. */
export function remainingSteps({ name, settings }: Client, scope: SetupScope): string[] {
  return [`Restart ${name} in a tmux pane.`, ...settings.remainingSteps(scope)];
}
