// Who is calling. tmux's variables only name a pane, and every process that ever started there has them.

import type { Client } from '../clients/client.js';
import { CLIENTS } from '../clients/index.js';
import { AgentmailError } from '../errors.js';
import type { StatusRecord } from '../store/records/statuses.js';
import {
  descriptorTarget,
  isTokenAlive,
  type ProcessInfo,
  pidOfToken,
  processes,
  tokenOf,
} from '../system/processes.js';
import { withArgv } from '../system/terminal.js';
import type { Pane } from '../tmux/snapshot.js';
import { type CallerContext, seesPanes } from './context.js';
import { programIn } from './foreground.js';
import { type Ancestor, lineageOf, nearestClient, terminalLineage } from './lineage.js';
import { isPane } from './party.js';
import { clientOf, isInteractiveShell, isShell } from './programs.js';
import { lastLines } from './transcript.js';

/** The program that a pane's mail is for. */
export interface Agent {
  /** Undefined for a script, or a client that nothing is known about. */
  client: Client | undefined;
  /** Its outermost process, as a token. */
  process: string;
  /** All of its processes that are above the caller. It has ended once any of them has. */
  processes: string[];
  /** It started the caller, but is no longer among the caller's ancestors. */
  isInferred?: boolean;
}

export type Caller =
  /** The pane's own agent, or something that it started. */
  | { role: 'agent'; agent: Agent }
  /** Somebody at the pane's shell, or a program that was given the pane's variables on purpose. */
  | { role: 'user'; agent?: undefined }
  /** It has the pane's variables only because it was started there. */
  | { role: 'stranger'; cause: string; agent?: undefined };

const USER: Caller = { role: 'user' };
const stranger = (cause: string): Caller => ({ role: 'stranger', cause });

function agentOf(client: Client | undefined, infos: ProcessInfo[], isInferred = false): Caller {
  const tokens = infos.map(tokenOf);
  return { role: 'agent', agent: { client, process: tokens.at(-1) ?? '', processes: tokens, isInferred } };
}

/** `record` is the pane's status, which names the agent that last reported from it. */
export function identifyCaller(context: CallerContext, record: StatusRecord | undefined): Caller {
  const caller = identifyProcess(context, record);
  const { agent } = caller;
  const { session, transcript } = (agent && record?.agent?.process === agent.process && record) || {};
  const origin = { env: context.env, meta: context.callMeta, session, transcript: lastLines(transcript) };
  return agent?.client?.isSubagent?.(origin) ? stranger('a subagent, or a call made beside one') : caller;
}

/** The same for a hook, whose event says whether it is a subagent's. */
export function identifyProcess(context: CallerContext, record: StatusRecord | undefined): Caller {
  const { caller: pane, tmux } = context;
  if (!isPane(pane)) return identifyNamed(pane.address, record);
  const own = lineageOf(process.pid, pane.pid);
  const lineage = (tmux.isFromParents && terminalLineage(own, tmux.env, pane.pid)) || own;
  const isInPane = process.pid === pane.pid || lineage.at(-1)?.pid === pane.pid;
  const client = nearestClient(lineage);
  if (client[0]) {
    const started = lineage[lineage.indexOf(client[0]) - 1]?.pid ?? process.pid;
    const isInherited = (name: string): boolean => processes.variables(started)[name] === tmux.env[name];
    if (!isInPane && !(isInherited('TMUX') && isInherited('TMUX_PANE'))) return USER;
    return judgeClient(client, lineage, isInPane, record);
  }
  if (!isInPane) return seesPanes(context) ? judgeDetached(pane, lineage) : USER;
  const job = jobIn(lineage);
  const program =
    job.find((each) => tokenOf(each) === record?.agent?.process) ??
    job.findLast(({ argv }) => !isShell(argv)) ??
    job.at(-1);
  return program ? agentOf(undefined, [program]) : USER;
}

/** With no pane to go by, a mailbox's agent is the client that was started as that mailbox. */
function identifyNamed(name: string, record: StatusRecord | undefined): Caller {
  const lineage = lineageOf(process.pid);
  const client = nearestClient(lineage);
  const [nearest, top] = [client[0], client.at(-1)];
  if (!nearest || !top) return USER;
  const hasName = (pid: number): boolean => processes.variables(pid).AGENTMAIL_AS === name;
  const between = lineage.slice(0, lineage.indexOf(nearest));
  // Its settings may give the name only to what it starts, as a variable or a flag.
  if (!hasName(top.pid) && !hasName(between.at(-1)?.pid ?? process.pid) && !between.every(({ argv }) => isShell(argv)))
    return USER;
  if (lineage.slice(lineage.indexOf(top) + 1).some((each) => each.client && hasName(each.pid)))
    return stranger(`a ${top.client?.name} that another agent started`);
  const rival = record?.ended ? undefined : record?.agent?.process;
  if (rival && rival !== tokenOf(top) && isTokenAlive(rival)) return stranger(`a second client that goes by ${name}`);
  return agentOf(top.client, client);
}

/** The part of a lineage that the nearest interactive shell started. */
function jobIn(lineage: Ancestor[]): Ancestor[] {
  const shell = lineage.findIndex(({ argv }) => isInteractiveShell(argv));
  return shell === -1 ? lineage : lineage.slice(0, shell);
}

const isInForeground = ({ group, foregroundGroup, stopped }: ProcessInfo): boolean =>
  group === foregroundGroup && !stopped;

function judgeClient(
  client: Ancestor[],
  lineage: Ancestor[],
  isInPane: boolean,
  record: StatusRecord | undefined,
): Caller {
  const top = client.at(-1) as Ancestor;
  const above = lineage.slice(lineage.indexOf(top) + 1);
  const name = top.client?.name;
  if (above.some((each) => each.client)) return stranger(`a ${name} that another agent started`);
  // A script in the foreground may run its client in any way that it likes, as `timeout` does.
  if (![top, ...(isInPane ? jobIn(above) : [])].some(isInForeground)) return stranger(`a ${name} in the background`);
  const hasKeyboard = isInPane && (descriptorTarget(top.pid, 0) ?? top.terminal) === top.terminal;
  if (!hasKeyboard && hasRival(record, top)) return stranger(`a second ${name} in its pane`);
  return agentOf(top.client, client);
}

function hasRival(record: StatusRecord | undefined, own: ProcessInfo): boolean {
  const token = record?.agent?.process;
  const rival = token && token !== tokenOf(own) && isTokenAlive(token) ? processes.info(pidOfToken(token)) : undefined;
  return rival !== undefined && isInForeground(rival) && clientOf(withArgv(rival).argv) !== undefined;
}

/** Its parents have gone, as under `nohup … &`. What is left to go by is a client's variable, or the process group. */
function judgeDetached(pane: Pane, lineage: Ancestor[]): Caller {
  // A service manager may have adopted it, and is older than everything.
  const oldest = lineage.findLast(({ name }) => name !== 'systemd') ?? processes.info(process.pid);
  if (!oldest || processes.variables(oldest.pid).TMUX_PANE !== pane.id) return USER;
  // A tmux that was started from a client gives that client's variable to every pane.
  const marked = CLIENTS.filter(
    ({ marker }) => processes.variables(oldest.pid)[marker] && !processes.variables(pane.pid)[marker],
  );
  const program = programIn(pane.pid);
  const client = program.kind === 'client' ? program.client : undefined;
  const current = program.active.find(({ argv }) => clientOf(argv) === client);
  const isItsOwn = client && current && (marked.includes(client) || current.group === oldest.group);
  if (isItsOwn && current.started <= oldest.started) return agentOf(client, [current], true);
  return marked[0] ? stranger(`left behind by a ${marked[0].name} that is not this pane's agent`) : USER;
}

/** For what only the pane's own agent, or its user, may do. Returns that agent, if the caller is under one. */
export function requireOwnAgent(context: CallerContext, record: StatusRecord | undefined): Agent | undefined {
  const caller = identifyCaller(context, record);
  if (caller.role === 'stranger') throw notTheAgent(caller.cause);
  return caller.agent;
}

export function notTheAgent(cause: string): AgentmailError {
  return new AgentmailError(
    'not_allowed',
    `only a pane's own agent takes its mail or sets its status, and this is ${cause}`,
    'Leave that to the agent in the pane. For a mailbox of its own, an agent needs a pane of its own.',
  );
}
