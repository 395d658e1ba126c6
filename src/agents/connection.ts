import type { Client } from '../clients/client.js';
import { findWorkingTree } from '../store/repository.js';
import { bestEffort, canonicalPath, readIfPresent } from '../system/files.js';

/** Whether a client that starts in this folder would not read the settings at the project's root. */
export function missesProjectSettings({ settings }: Client, folder: string): boolean {
  const tree = findWorkingTree(folder);
  return settings.needsStartAtRoot === true && tree !== undefined && canonicalPath(tree) !== canonicalPath(folder);
}

/** Whether a client that starts in this folder finds agentmail in its settings. */
export function isConnected(client: Client, folder: string, env: NodeJS.ProcessEnv): boolean {
  const { settings } = client;
  const ownProject = missesProjectSettings(client, folder) ? folder : (findWorkingTree(folder) ?? folder);
  return [ownProject, undefined].some(
    (project) =>
      settings.hasPlugin?.({ project, env }) ||
      settings.files({ project, env }).some(({ path }) => bestEffort(() => readIfPresent(path))?.includes('agentmail')),
  );
}
