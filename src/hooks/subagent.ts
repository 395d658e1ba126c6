import { notTheAgent } from '../agents/caller.js';
import { type ReportedStatus, recordStatus } from '../agents/status.js';
import type { HookPayload } from '../clients/client.js';
import { errorText } from '../errors.js';
import { confirmSeen } from '../mail/handover.js';
import type { Handover } from '../store/records/handovers.js';
import type { JsonObject } from '../text/json.js';
import type { HookRun } from './run.js';

const FOR_THE_AGENT_ALONE = /agentmail(__|[-_]| +)(receive|status)\b/;

/** A subagent takes no mail and says nothing of its parent's status, but its dialogs are on the same screen. */
export async function onSubagentEvent(
  { context, hooks, payload: { event, name, tool }, answer }: Pick<HookRun, 'context' | 'hooks' | 'payload' | 'answer'>,
  current: ReportedStatus | undefined,
): Promise<void> {
  const status = current?.status ?? 'work';
  const kept = { agent: current?.record.agent, failed: current?.record.failed };
  if (event === 'approval') await recordStatus(context, status, { ...kept, dialog: true });
  else if (event === 'tool' && current?.record.dialog) await recordStatus(context, status, kept);
  else if (event === 'before-tool' && FOR_THE_AGENT_ALONE.test(tool))
    answer(hooks.deny(errorText(notTheAgent('a subagent')), name));
}

/** The reply to a subagent's own `ask` is the subagent's, and will never be in the agent's transcript. */
export async function settleSubagentReplies(
  held: Handover[],
  { event, tool }: HookPayload,
  raw: JsonObject,
  now: number,
): Promise<void> {
  if (event !== 'tool' || !/agentmail(__|[-_])ask$/.test(tool)) return;
  const json = JSON.stringify(raw);
  for (const handover of held) if (json.includes(handover.entry.message.id)) await confirmSeen(handover, now);
}
