import { type Context, createContext } from '../agents/context.js';
import type { SetupScope } from '../clients/client.js';
import { AgentmailError, errorText } from '../errors.js';
import { recoverWorkspace } from '../store/workspace.js';
import { selfCommand } from '../system/self.js';
import type { Snapshot } from '../tmux/snapshot.js';
import { warn } from './output.js';

export function workingFolder(): string {
  try {
    return process.cwd();
  } catch {
    throw new AgentmailError('io_error', 'the working folder has been removed', 'Change to a folder that exists.');
  }
}

/** For a command that must change nothing. */
export function previewContext(onWarning: Context['warn'] = warn): Context {
  return { ...createContext(workingFolder(), process.env, onWarning, selfCommand()), isPreview: true };
}

export function commandContext(onWarning?: Context['warn']): Context {
  const context = { ...previewContext(onWarning), isPreview: false };
  recoverWorkspace(context);
  return context;
}

/** A snapshot that tmux is working on while the command loads. */
export type HeadStart = Promise<Snapshot | undefined> | undefined;

export async function withHeadStart(context: Context, headStart: HeadStart): Promise<Context> {
  return { ...context, earlySnapshot: await headStart };
}

/** For `status`, which hooks run on every prompt: there, exit 2 would erase the user's prompt. */
export function warnIfUnrecordable(error: unknown): void {
  if (!(error instanceof AgentmailError) || !['not_in_tmux', 'tmux_unavailable', 'not_allowed'].includes(error.code))
    throw error;
  warn(errorText(error));
}

export function projectScope(): SetupScope {
  const { root, mainRoot } = previewContext();
  return { project: root ?? workingFolder(), mainProject: mainRoot, env: process.env };
}
