import { isUtf8 } from 'node:buffer';
import { existsSync, readFileSync } from 'node:fs';
import type { ConnectableClient, Direction, SettingsFile, SetupScope } from '../clients/client.js';
import { CONNECTABLE } from '../clients/index.js';
import { ifPresent, removeFile } from '../system/files.js';
import { findOnPath, isLink, replaceUserFile } from '../system/user-files.js';
import { badConfig } from './config-error.js';
import { editHooks, editJsonServer, editTomlServer } from './entries.js';
import { JsonDocument } from './json-document.js';
import { TomlDocument } from './toml-document.js';

export interface FileChange {
  path: string;
  /** What agentmail keeps in this file. */
  holds: string;
  /** Undefined for no file. */
  before: string | undefined;
  after: string | undefined;
}

/** Those that are installed, or that have settings in the project or for the user. */
export function findClients({ project, env }: SetupScope): ConnectableClient[] {
  const hasSettings = ({ settings }: ConnectableClient): boolean =>
    [project, undefined].some((place) => existsSync(settings.folder({ project: place, env })));
  return CONNECTABLE.filter((client) => findOnPath(client.id, env) || hasSettings(client));
}

/** Works out every file's new text, and writes nothing. */
export function planSetup(client: ConnectableClient, scope: SetupScope, direction: Direction): FileChange[] {
  return client.settings.files(scope).map((file) =>
    file.format === 'toml'
      ? planFile(file, TomlDocument, (document) => {
          editTomlServer(document, file.serverPath, direction);
          file.editRest(document, direction);
        })
      : planFile(file, JsonDocument, (document) => {
          if (file.hooks) editHooks(document, client, direction);
          if (file.serverDefaults) editJsonServer(document, direction, file.serverDefaults);
        }),
  );
}

function planFile<Document extends JsonDocument | TomlDocument>(
  { path, holds }: SettingsFile,
  Format: new (path: string, text: string) => Document,
  edit: (document: Document) => void,
): FileChange {
  const bytes = ifPresent(() => readFileSync(path));
  if (bytes && !isUtf8(bytes)) throw badConfig(path, '', 'it is not UTF-8, which the client needs');
  const before = bytes?.toString();
  const mark = before?.startsWith('\ufeff') ? '\ufeff' : '';
  const document = new Format(path, before?.slice(mark.length) ?? '');
  const unedited = document.text;
  edit(document);
  if (document.text === unedited) return { path, holds, before, after: before };
  // Parsed once more, so that a fault of ours can never reach the user's file.
  const isEmpty = new Format(path, document.text).isEmpty();
  return { path, holds, before, after: isEmpty && !isLink(path) ? undefined : mark + document.text };
}

export function applyChange({ path, before, after }: FileChange): void {
  if (after === before) return;
  if (after === undefined) removeFile(path);
  else replaceUserFile(path, after);
}

/** What only the user can do. */
export function remainingSteps({ name, settings }: ConnectableClient, scope: SetupScope): string[] {
  return [`Restart ${name} in a tmux pane.`, ...settings.remainingSteps(scope)];
}
