// The files in a project that belong to an agent's client.

import { relative } from 'node:path';
import { CLIENTS } from '../clients/index.js';
import { bestEffort, readIfPresent } from '../system/files.js';

function approvalFiles(project: string, env: NodeJS.ProcessEnv): string[] {
  return CLIENTS.flatMap(({ settings }) => settings.approvalFiles?.({ project, env }) ?? []);
}

/** Those that `setup` wrote, and the clients' records of what the user has allowed agentmail. */
export function settingsFiles(project: string, env: NodeJS.ProcessEnv): string[] {
  const written = CLIENTS.flatMap(({ settings }) => settings.files({ project, env }).map(({ path }) => path));
  return [...new Set([...written, ...approvalFiles(project, env)])]
    .filter((path) => bestEffort(() => readIfPresent(path))?.includes('agentmail'))
    .map((path) => relative(project, path));
}

/** Returns a test of whether a client writes this file by itself, so that it is no work of the agent's. */
export function clientFileTest(project: string, env: NodeJS.ProcessEnv): (path: string) => boolean {
  const approvals = approvalFiles(project, env).map((path) => relative(project, path));
  return (path) => approvals.includes(path) || CLIENTS.some(({ settings }) => settings.generates?.test(path));
}

/** The files and folders, from a project's root, from which any client takes its settings. */
export function settingsPaths(project: string, env: NodeJS.ProcessEnv): string[] {
  const scope = { project, env };
  return CLIENTS.flatMap(({ settings }) => [
    ...[settings.folder(scope), ...settings.files(scope).map(({ path }) => path)].map((path) =>
      relative(project, path),
    ),
    ...(settings.alsoReads ?? []),
  ]);
}
