import { type Context, createContext } from '../agents/context.js';
import type { SetupScope } from '../clients/client.js';
import { AgentmailError, errorText } from '../errors.js';
import { linkToStore } from '../store/project.js';
import { findWorkspace } from '../store/workspace.js';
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

/** For a command that changes nothing itself. The store is upgraded for it too, or it could not be read. */
export function previewContext(onWarning: Context['warn'] = warn): Context {
  return { ...createContext(workingFolder(), process.env, onWarning, selfCommand()), isPreview: true };
}

export function commandContext(onWarning?: Context['warn']): Context {
  return { ...previewContext(onWarning), isPreview: false };
}

/** For the commands that set a project up. No other puts the link `.agentmail` back, since `git stash pop` would then fail. */
export function linkingContext(): Context {
  const context = commandContext();
  if (context.project) linkToStore(context.project);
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
  const { root, mainRoot } = findWorkspace(workingFolder(), process.env);
  return { project: root ?? workingFolder(), mainProject: mainRoot, env: process.env };
}
