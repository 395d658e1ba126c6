import { type Agent, identifyProcess } from '../agents/caller.js';
import { type CallerContext, type Context, hasCaller } from '../agents/context.js';
import { lineageOf } from '../agents/lineage.js';
import { locateCaller } from '../agents/locate.js';
import { isPane } from '../agents/party.js';
import { isShell } from '../agents/programs.js';
import { stateOf } from '../agents/state.js';
import { recordStatus, statusReader } from '../agents/status.js';
import type { Client, HookEvent, HookPayload } from '../clients/client.js';
import { CLIENTS } from '../clients/index.js';
import { heldMail } from '../mail/handover.js';
import { keepMailmanUp } from '../mail/keep-mailman.js';
import type { StatusRecord } from '../store/records/statuses.js';
import { bestEffort, readIfPresent } from '../system/files.js';
import { pidOfToken, processes, tokenOf } from '../system/processes.js';
import { digest } from '../text/digest.js';
import type { JsonObject } from '../text/json.js';
import { checkReservations } from './before-tool.js';
import { HANDLERS } from './handlers.js';
import { forgetOtherProject, isIdle, markIdle } from './idle.js';
import { noteConversation } from './note-conversation.js';
import { readPayload } from './payload.js';
import type { HookRun } from './run.js';
import { endsRefusedTurn, isFromSameEvent, settleHeldMail } from './settle.js';
import { onSubagentEvent, settleSubagentReplies } from './subagent.js';

export interface HookCall extends Pick<HookRun, 'folder' | 'answer'> {
  /** The one that the hook's command names. */
  client: Client;
  raw: JsonObject;
  /** Whoever runs the hook looks for the pane's idle mark first. */
  marksIdle: boolean;
}

export async function handleEvent(base: Context, call: HookCall): Promise<void> {
  const named = readPayload(call.client.hooks, call.raw);
  if (!named.event) return;
  if (named.event === 'before-tool') {
    await checkReservations(base, runningClient(call.client, undefined, base.env).hooks, named, call);
    if (named.edits.length > 0) return;
  }
  if (!hasCaller(base)) return;
  let context = locateCaller(base);
  if (named.event === 'start' || named.event === 'prompt') forgetOtherProject(context);
  keepMailmanUp(context, [context.store]);
  if (named.event === 'tool' && isIdle(context)) {
    if (!call.marksIdle || markIdle(context)) return;
    context = locateCaller(context);
  }
  const current = statusReader(context)(context.caller);
  const held = heldMail(context, context.caller);

  const { role, agent } = identifyProcess(context, current?.record);
  if (role === 'stranger' || agent?.isInferred) return;
  const client = runningClient(call.client, agent, context.env);
  const { hooks } = client;
  if (client !== call.client && !standsIn(client, call.client, context)) return;
  const payload = client === call.client ? named : readPayload(hooks, call.raw);
  if (!payload.event) return;

  const token = agent?.process ?? unknownAgentOf(context);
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
    channel: token ? announceChannel(client, call.raw, payload.event, token, context.env) : undefined,
  };
  const eventDigest =
    payload.event === 'turn-end' || payload.event === 'prompt' ? digest(JSON.stringify(call.raw)) : '';
  if (held.some((handover) => isFromSameEvent(handover, eventDigest, context.now()))) return;
  const failure = isSameAgent ? stateOf(context, context.caller, current).failure : undefined;
  const own = held.filter(({ holder }) => holder?.process === token);
  const event = endsRefusedTurn(client, payload, own) ? 'failure' : payload.event;
  await settleHeldMail(own, { ...payload, event }, context.now());
  await HANDLERS[event]({
    ...run,
    identity,
    eventDigest,
    failure,
    report: (status, extras) => recordStatus(context, status, { ...identity, ...extras }),
  });
  noteConversation(context, payload, identity);
}

/** The process that stands for an agent that is no known client: its pane's, or the one that ran the hook. */
function unknownAgentOf({ caller }: CallerContext): string | undefined {
  const info = isPane(caller) ? processes.info(caller.pid) : lineageOf(process.pid).find(({ argv }) => !isShell(argv));
  return info && tokenOf(info);
}

/** The client that runs this hook, which may have found it in another client's settings. */
function runningClient(named: Client, agent: Agent | undefined, env: NodeJS.ProcessEnv): Client {
  return agent?.client ?? CLIENTS.find(({ hooks, marker }) => hooks.alsoRuns === named.id && env[marker]) ?? named;
}

/** Another client's hooks serve it only while it has none of its own, or it would answer each event twice. */
function standsIn({ id, hooks, settings }: Client, named: Client, { root, env }: CallerContext): boolean {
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
    env[name] === processes.variables(pid)[name] ? undefined : env[name];
  return channel?.announce({ raw, event, env, argv: processes.argv(pid), ownVariable });
}

/** The end of a session can be reported long after the next has begun. */
function isStaleExit({ event, session }: HookPayload, record: StatusRecord | undefined, isSameAgent: boolean): boolean {
  return event === 'exit' && isSameAgent && Boolean(session && record?.session && session !== record.session);
}
