import { isUnderKnownAgent } from '../agents/act-as.js';
import type { Context } from '../agents/context.js';
import { withSnapshot } from '../agents/locate.js';
import { localStores } from '../agents/stores.js';
import { AgentmailError } from '../errors.js';
import { inheritedSettings } from '../mailman/settings.js';
import { adoptFiles } from '../store/adopt.js';
import { storeExists } from '../store/layout.js';
import { runningMailman } from '../store/records/mailman.js';
import { shellQuote } from '../text/shell.js';
/** Only a person can vouch for a store, since its tasks and runs name commands. */
export function adoptStores(context: Context): string[] {
  if (isUnderKnownAgent(withSnapshot({ ...context, as: undefined, worksOutside: true })))
    throw new AgentmailError(
      'not_allowed',
      "a process under one of this project's agents cannot adopt files",
      'Ask the person: `agentmail ask human`.',
    );
  return localStores(context).filter(storeExists).flatMap(adoptFiles);
}

/** The line that starts the project's mailman as it was, if it had a notify command and is not running. */
export function restartLine(context: Context): string | undefined {
  const { notify } = inheritedSettings(context);
  if (notify === undefined || runningMailman(context.store)) return undefined;
  return `AGENTMAIL_NOTIFY=${shellQuote(notify)} agentmail mailman start`;
}
