import type { Context } from '../agents/context.js';
import { namedMailboxes } from '../agents/party.js';
import { parseLoopLimit } from '../mail/loops.js';
import { readMembership } from '../store/records/hub.js';
import { readMailmanState } from '../store/records/mailman.js';
import { userFilesOf } from '../store/user-state.js';
import { bestEffort, readIfPresent, removeFile, replaceFile } from '../system/files.js';
import { rateLimitFrom } from './jobs/waking/rate.js';

export interface MailmanSettings {
  rateLimit: number;
  /** Undefined when it was not set. */
  loopLimit?: number | undefined;
  /** The command to run for each message to `human`. */
  notify?: string | undefined;
}

export function settingsFromEnv(env: NodeJS.ProcessEnv): MailmanSettings {
  return {
    rateLimit: rateLimitFrom(env),
    loopLimit: parseLoopLimit(env.AGENTMAIL_LOOP_LIMIT),
    notify: env.AGENTMAIL_NOTIFY || undefined,
  };
}

/** A successor goes on as the mailman before it did, whatever the environment of the sender that started it. */
export function inheritedSettings(context: Context): MailmanSettings {
  const { rate_limit, loop_limit } = readMailmanState(context.store);
  return {
    rateLimit: typeof rate_limit === 'number' ? rate_limit : rateLimitFrom(context.env),
    loopLimit: typeof loop_limit === 'number' ? loop_limit : undefined,
    notify: bestEffort(() => readIfPresent(userFilesOf(context).notify)),
  };
}

export function keepForSuccessor(context: Context, { notify }: MailmanSettings): void {
  const path = userFilesOf(context).notify;
  bestEffort(() => (notify === undefined ? removeFile(path) : replaceFile(path, notify)));
}

/** The mailman is nobody's mailbox. It needs no tmux in a project that has a mailbox with no pane, or a hub. */
export function mailmanContext(context: Context): Context {
  const worksOutside =
    context.worksOutside ||
    (!context.tmux && (namedMailboxes(context.store).length > 0 || readMembership(context.store) !== undefined));
  return { ...context, as: undefined, sharedDaemon: undefined, worksOutside };
}
