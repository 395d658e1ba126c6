import { type Agent, identifyProcess, notTheAgent } from '../agents/caller.js';
import { type CallerContext, type Context, locateCaller } from '../agents/context.js';
import { type AgentReport, stateOf } from '../agents/state.js';
import { type PaneStatus, recordStatus, type Status, statusReader } from '../agents/status.js';
import type { Client, ClientHooks, HookEvent, HookPayload } from '../clients/client.js';
import { CLIENTS } from '../clients/index.js';
import { codeOf, errorText, explain } from '../errors.js';
import { briefing } from '../mail/briefing.js';
import { startOf } from '../mail/format.js';
import { heldMail, holderFor } from '../mail/handover.js';
import { findUnread } from '../mail/inbox.js';
import { keepMailmanUp } from '../mail/keep-mailman.js';
import { MailReader } from '../mail/reader.js';
import { hasMailmanDied, runningMailman } from '../store/mailman-files.js';
import type { StatusChange, StatusRecord } from '../store/statuses.js';
import { bestEffort, readIfPresent } from '../system/files.js';
import { pidOfToken, processes, tokenOf } from '../system/processes.js';
import { MINUTE } from '../system/time.js';
import { digest } from '../text/digest.js';
import type { JsonObject } from '../text/json.js';
import { packMail } from './pack-mail.js';
import { readPayload } from './payload.js';
import { isFromSameEvent, settleHeldMail, settleSubagentReplies } from './settle.js';

/** Often enough that a long turn's `work` never expires. */
const RENEW_WORK_AFTER = 10 * MINUTE;
/** Claude Code ignores a turn's ninth continuation in a row; this stays one short of the last that it allows. */
const MOST_CONTINUATIONS = 7;
const FOR_THE_AGENT_ALONE = /agentmail(__|[-_]| +)(receive|status)\b/;

export interface HookCall {
  /** The one that the hook's command names. */
  client: Client;
  raw: JsonObject;
  folder: string;
  /** Writes the one answer. If it throws, no mail is handed over. */
  answer(output: object): void;
}

interface HookRun extends Pick<HookCall, 'folder' | 'answer'> {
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

export async function handleEvent(base: Context, call: HookCall): Promise<void> {
  const named = readPayload(call.client.hooks, call.raw);
  if (!named.event) return;
  const context = locateCaller(base);
  await keepMailmanUp(context, [context.store]);
  const current = statusReader(context)(context.caller);
  const held = heldMail(context, context.caller);
  const isRoutine = named.event === 'tool' && isAtWork(context, current) && held.length === 0;
  if (isRoutine && !findUnread(context, context.caller, () => true)) return;

  const { role, agent } = identifyProcess(context, current?.record);
  if (role === 'stranger' || agent?.isInferred) return;
  const client = runningClient(call.client, agent, context.tmux.env);
  const { hooks } = client;
  if (client !== call.client && !standsIn(client, call.client, context)) return;
  const payload = client === call.client ? named : readPayload(hooks, call.raw);
  if (!payload.event) return;

  const paneProcess = processes.info(context.caller.pid);
  const token = agent?.process ?? (paneProcess && tokenOf(paneProcess));
  const isSameAgent = (current?.record.agent?.process ?? token) === token;
  const earlier: HookRun['earlier'] = (isSameAgent && current?.record) || {};
  const run = { ...call, context, hooks, payload, earlier } as const;
  if (payload.isSubagent) {
    await settleSubagentReplies(held, payload, call.raw, context.now());
    return onSubagentEvent(run, isSameAgent ? current : undefined);
  }
  if (isStaleExit(payload, current?.record, isSameAgent)) return;

  const isSameSession = (payload.session ?? run.earlier.session) === run.earlier.session;
  const identity: HookRun['identity'] = {
    agent: token ? { client: client.id, process: token } : undefined,
    session: payload.session ?? run.earlier.session,
    transcript: payload.transcript ?? ((isSameSession && run.earlier.transcript) || ''),
    channel: token ? announceChannel(client, call.raw, payload.event, token, context.tmux.env) : undefined,
  };
  const eventDigest = payload.event === 'turn-end' ? digest(JSON.stringify(call.raw)) : '';
  if (held.some((handover) => isFromSameEvent(handover, eventDigest))) return;
  await settleHeldMail(
    held.filter(({ holder }) => holder?.process === token),
    hooks,
    payload,
    context.now(),
  );
  await HANDLERS[payload.event]({
    ...run,
    identity,
    eventDigest,
    failure: isSameAgent ? stateOf(context, context.caller, current).failure : undefined,
    report: (status, extras) => recordStatus(context, status, { ...identity, ...extras }),
  });
}

/** The client that runs this hook, which may have found it in another client's settings. */
function runningClient(named: Client, agent: Agent | undefined, env: NodeJS.ProcessEnv): Client {
  return agent?.client ?? CLIENTS.find(({ hooks, marker }) => hooks.alsoRuns === named.id && env[marker]) ?? named;
}

/** Another client's hooks serve it only while it has none of its own, or it would answer each event twice. */
function standsIn({ id, hooks, settings }: Client, named: Client, { root, tmux: { env } }: CallerContext): boolean {
  const files = [root, undefined].flatMap((project) => settings.files({ project, env }));
  return (
    hooks.alsoRuns === named.id &&
    !files.some(({ path }) => bestEffort(() => readIfPresent(path))?.includes(`agentmail hook ${id}`))
  );
}

function announceChannel(
  { channel }: Client,
  raw: JsonObject,
  event: HookEvent,
  token: string,
  env: NodeJS.ProcessEnv,
): JsonObject | undefined {
  const pid = pidOfToken(token);
  const ownVariable = (name: string): string | undefined =>
    env[name] === processes.variable(pid, name) ? undefined : env[name];
  return channel?.announce({ raw, event, env, argv: processes.argv(pid), ownVariable });
}

/** The end of a session can be reported long after the next has begun. */
function isStaleExit({ event, session }: HookPayload, record: StatusRecord | undefined, isSameAgent: boolean): boolean {
  return event === 'exit' && isSameAgent && Boolean(session && record?.session && session !== record.session);
}

const HANDLERS: Record<HookEvent, (run: HookRun) => Promise<void>> = {
  async start(run) {
    const { context, payload } = run;
    if (payload.showsAnswer) brief(run);
    if (!payload.isMidTurn)
      await run.report('ready', {
        too_long: undefined,
        earlier_failures: undefined,
        needs_briefing: !payload.showsAnswer || undefined,
      });
    if (runningMailman(context.store) || hasMailmanDied(context.store)) return;
    const { startDetached } = await import('../mailman/control.js');
    await startDetached({ ...context, warn: () => {} }, run.folder).catch((error: unknown) => {
      if (codeOf(error) !== 'mailman_running') throw error;
    });
  },

  async prompt(run) {
    // It is owed until a turn has ended well, since a client may drop a failed one's text.
    if (run.earlier.needs_briefing && run.payload.showsAnswer) brief(run);
    await run.report('work', {
      turn_at: run.context.now(),
      earlier_failures: run.failure?.count ?? run.earlier.earlier_failures,
    });
  },

  'before-tool': async () => {},

  answer: async () => {},

  async tool(run) {
    const { delivered, ...mentioned } = await deliverMail(run, (text) => run.hooks.addContext(text, run.payload.name));
    const isOnRecord = run.earlier.agent && isAtWork(run.context, statusReader(run.context)(run.context.caller));
    if (!isOnRecord || (delivered && mentioned.too_long)) await run.report('work', mentioned);
  },

  approval: (run) => run.report('work', { dialog: true }),

  async 'turn-end'(run) {
    // Counted whichever hook caused them, as the client does.
    const continuations = run.payload.isMidTurn ? Number(run.earlier.continuations ?? 0) + 1 : 0;
    // `block` is the one form that every version of every client shows to the model.
    const { delivered, ...mentioned } =
      continuations < MOST_CONTINUATIONS
        ? await deliverMail(run, (reason) => ({ decision: 'block', reason }))
        : { delivered: false };
    await run.report(delivered ? 'work' : 'ready', {
      ...mentioned,
      continuations: continuations || undefined,
      earlier_failures: undefined,
      needs_briefing: undefined,
    });
  },

  // The notice of a long message may have gone down with the turn.
  failure: (run) => run.report('ready', { failed: true, too_long: undefined }),

  interrupt: (run) => run.report('ready', { earlier_failures: undefined }),

  exit: (run) => run.report('offline', { ended: !run.payload.staysOpen || undefined }),
};

/** A subagent takes no mail and says nothing of its parent's status, but its dialogs are on the same screen. */
async function onSubagentEvent(
  { context, payload: { event, name, tool }, answer }: Pick<HookRun, 'context' | 'payload' | 'answer'>,
  current: PaneStatus | undefined,
): Promise<void> {
  const status = current?.status ?? 'work';
  const kept = { agent: current?.record.agent, failed: current?.record.failed };
  if (event === 'approval') await recordStatus(context, status, { ...kept, dialog: true });
  else if (event === 'tool' && current?.record.dialog) await recordStatus(context, status, kept);
  else if (event === 'before-tool' && FOR_THE_AGENT_ALONE.test(tool)) {
    const denial = { permissionDecision: 'deny', permissionDecisionReason: errorText(notTheAgent('a subagent')) };
    answer({ hookSpecificOutput: { hookEventName: name, ...denial } });
  }
}

function isAtWork(context: Context, current: PaneStatus | undefined): boolean {
  return current?.status === 'work' && !current.record.dialog && context.now() - current.updatedAt < RENEW_WORK_AFTER;
}

function brief({ context, hooks, payload, answer }: HookRun): void {
  answer(hooks.addContext(startOf(briefing(context), hooks.outputBytes), payload.name));
}

async function deliverMail(
  { context, hooks, payload, earlier, identity, eventDigest, answer }: HookRun,
  wrap: (text: string) => object,
): Promise<{ delivered: boolean; too_long?: string[] | undefined }> {
  if (!payload.showsAnswer) return { delivered: false };
  const isUnrecorded = payload.event === 'turn-end' && hooks.leavesContinuationUnrecorded;
  const holder = holderFor(context, isUnrecorded ? { ...identity, transcript: '' } : identity);
  const reader = new MailReader(context, holder && { ...holder, event: eventDigest });
  try {
    const { text, tooLong } = packMail(context, reader, hooks, Array.isArray(earlier.too_long) ? earlier.too_long : []);
    if (text) answer(wrap(text));
    await reader.markClaimed().catch((error: unknown) => context.warn(explain(error).message));
    return { delivered: text !== '', too_long: tooLong.length > 0 ? tooLong : undefined };
  } finally {
    await reader.end();
  }
}
