import { isUnderKnownAgent } from '../agents/act-as.js';
import type { Context, LiveContext } from '../agents/context.js';
import { withSnapshot } from '../agents/locate.js';
import { AgentmailError } from '../errors.js';
import type { Watcher } from '../merge/job.js';
import { inTurn } from '../merge/job.js';
import type { Store } from '../store/layout.js';
/** `up` and `down` work outside tmux too, and are for the person alone. */
export function asPerson(base: Context, command: string): LiveContext {
  const context = withSnapshot({ ...base, as: undefined, worksOutside: true });
  if (!isUnderKnownAgent(context)) return context;
  throw new AgentmailError(
    'not_allowed',
    `an agent cannot run \`agentmail ${command}\``,
    'Ask the person to, with `agentmail send human`.',
  );
}

/** So that two of them do not start and close the same agents. */
export const changingTeam = <T>(store: Store, options: Watcher, work: () => Promise<T>): Promise<T> =>
  inTurn(store, 'team', '`agentmail up` or `down`', options, work);
