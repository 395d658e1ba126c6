import { AgentmailError } from '../errors.js';
import { type Context, createContext } from '../mail/context.js';
import { warn } from './output.js';

export function workingFolder(): string {
  try {
    return process.cwd();
  } catch {
    throw new AgentmailError('io_error', 'the working folder has been removed', 'Change to a folder that exists.');
  }
}

export function commandContext(onWarning: Context['warn'] = warn): Context {
  return createContext(workingFolder(), process.env, onWarning);
}

export function isInPane(context: Context): boolean {
  return context.seat?.paneId !== undefined;
}
