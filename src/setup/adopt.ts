import { isUnderKnownAgent } from '../agents/act-as.js';
import type { Context } from '../agents/context.js';
import { withSnapshot } from '../agents/locate.js';
import { localStores } from '../agents/stores.js';
import { AgentmailError } from '../errors.js';
import { adoptFiles } from '../store/adopt.js';
import { storeExists } from '../store/layout.js';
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
