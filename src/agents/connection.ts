// Whether a client that starts in some folder finds agentmail in its settings.

import type { Client, SettingsFile } from '../clients/client.js';
import { findWorkingTree } from '../store/repository.js';
import { bestEffort, canonicalPath, readIfPresent } from '../system/files.js';

/** In that project's files or in the user's. */
function namesAgentmail(
  { settings }: Client,
  folder: string,
  env: NodeJS.ProcessEnv,
  isWanted: (file: SettingsFile) => boolean,
): boolean {
  const hasName = ({ path }: SettingsFile): boolean =>
    bestEffort(() => readIfPresent(path))?.includes('agentmail') === true;
  return [folder, undefined].some(
    (project) =>
      settings.hasPlugin?.({ project, env }) || settings.files({ project, env }).filter(isWanted).some(hasName),
  );
}

export const isConnected = (client: Client, folder: string, env: NodeJS.ProcessEnv): boolean =>
  namesAgentmail(client, findWorkingTree(folder) ?? folder, env, () => true);

const holdsHooks = (file: SettingsFile): boolean =>
  file.format === 'whole' || (file.format === 'json' && file.hooks === true);

/** Set for a client that would have its hooks only at the repository's root. */
export function subfolderProblem(
  client: Client,
  folder: string,
  env: NodeJS.ProcessEnv,
): { problem: string; fix: string } | undefined {
  const tree = client.settings.needsStartAtRoot ? findWorkingTree(folder) : undefined;
  if (!tree || canonicalPath(tree) === canonicalPath(folder) || namesAgentmail(client, folder, env, holdsHooks))
    return undefined;
  return {
    problem: `runs ${client.name} in a subfolder, where it has no hooks, and reservations do not stop it`,
    fix: `Start it at the repository's root, or run \`agentmail setup ${client.id} --global\` and restart it.`,
  };
}
