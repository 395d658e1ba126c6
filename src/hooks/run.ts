import type { CallerContext } from '../agents/context.js';
import type { AgentReport } from '../agents/state.js';
import type { Status } from '../agents/status.js';
import type { ClientHooks, HookPayload } from '../clients/client.js';
import type { StatusChange, StatusRecord } from '../store/records/statuses.js';

/** One event, as a handler gets it. */
export interface HookRun {
  folder: string;
  /** Writes the one answer. If it throws, no mail is handed over. */
  answer(output: object): void;
  context: CallerContext;
  hooks: ClientHooks;
  payload: HookPayload;
  /** What this same agent last reported. */
  earlier: Partial<StatusRecord>;
  failure: AgentReport['failure'];
  /** Who is reporting. */
  identity: Pick<StatusRecord, 'agent' | 'session' | 'transcript' | 'channel'>;
  /** The same for each hook that one event runs. */
  eventDigest: string;
  report(status: Status, extras?: StatusChange): Promise<void>;
}
