import { isUtf8 } from 'node:buffer';
import { existsSync } from 'node:fs';
import { dirname } from 'node:path';
import type { Client, Direction, SettingsFile, SetupScope } from '../clients/client.js';
import { CLIENTS } from '../clients/index.js';
import { AgentmailError } from '../errors.js';
import { foreignLinkTo, obstacleAt } from '../store/project-files.js';
import { bestEffort, isWithin, readBytesIfPresent, readIfPresent, removeFile } from '../system/files.js';
import { findOnPath, isLink, replaceUserFile } from '../system/user-files.js';
import { oneLine } from '../text/printable.js';
import { badConfig } from './config-error.js';
import { addPermissions, editHooks, editJsonServer, editTomlServer, removePermissions } from './entries.js';
import { JsonDocument } from './json-document.js';
import {
  noteEmptyFolders,
  type Restoration,
  removeFoldersMade,
  restorationOf,
  restore,
  saveRestoration,
} from './originals.js';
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
    const refusal = refusalOf(scope, path);
    if (refusal && direction === 'add') throw refusal;
    if (refusal) return { path, holds, before: undefined, after: undefined, restoration: null };
    const bytes = readBytesIfPresent(path);
    if (bytes && !isUtf8(bytes)) throw badConfig(path, '', 'it is not UTF-8, which the client needs');
    const before = bytes?.toString();
    const edit = (text: string | undefined, way: Direction): string | undefined =>
      edited(client, scope, file, text, way);
    const stripped = edit(before, 'remove');
    if (direction === 'remove') {
      const stays =
        stripped === before ||
        (sharedWith && !scope.isLast && bestEffort(() => readIfPresent(sharedWith))?.includes('agentmail'));
      return { path, holds, before, after: stays ? before : restore(path, scope.env, stripped), restoration: null };
    }
    const after = edit(before, 'add');
    const original = stripped === before ? before : restore(path, scope.env, stripped);
    const undone = edit(after, 'remove');
    const isUndone = original === undefined || original === undone;
    return { path, holds, before, after, restoration: isUndone ? null : restorationOf(original, undone) };
  });
}

/** Why this file must be neither read nor written, if so. */
function refusalOf({ project, mainProject }: SetupScope, path: string): AgentmailError | undefined {
  const tree = [project, mainProject].find((each) => each !== undefined && isWithin(path, each));
  const link = tree && foreignLinkTo(tree, path);
  if (link) {
    const hint =
      'Delete it, or use --global. If it is your own, untrack it with `git rm --cached` and make it again with `ln -s`.';
    return new AgentmailError(
      'foreign_file',
      oneLine(`${link} is a link that came with the project, so agentmail does not follow it`),
      hint,
    );
  }
  const obstacle = obstacleAt(path);
  if (!obstacle) return undefined;
  const cause = oneLine(`${obstacle} is not the ${obstacle === path ? 'file' : 'folder'} that belongs there`);
  return new AgentmailError('invalid_config', cause, 'Move it away, then run `agentmail setup` again.');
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
    // git may have checked it out with other line endings.
    if (isOurs) return text?.replaceAll('\r\n', '\n') === file.text ? text : file.text;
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
    if (!file.permissions) return;
    // In a file that we never wrote to, the same rules are the user's.
    if (direction === 'add')
      addPermissions(document, file.permissions, {
        mayAllow: scope.allow === true,
        wasSetUp: unedited.includes(`agentmail hook ${client.id}`),
      });
    else if (document.text !== unedited) removePermissions(document, file.permissions);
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

export function applyChange(
  { path, before, after, restoration }: FileChange,
  { project, mainProject, env }: SetupScope,
): void {
  if (after === before) return;
  const folders = foldersAbove(path, [project, mainProject]);
  if (before === undefined) noteEmptyFolders(folders, env);
  if (after !== undefined) replaceUserFile(path, after);
  else if (removeFile(path)) removeFoldersMade(folders, env);
  saveRestoration(path, env, restoration);
}

/** Those within the project, innermost first. */
function foldersAbove(path: string, trees: (string | undefined)[]): string[] {
  const folder = dirname(path);
  return trees.some((tree) => tree !== undefined && isWithin(folder, tree))
    ? [folder, ...foldersAbove(folder, trees)]
    : [];
}

/** What only the user can do. */
export function remainingSteps({ name, settings }: Client, scope: SetupScope): string[] {
  return [`Restart ${name} in a tmux pane.`, ...settings.remainingSteps(scope)];
}
