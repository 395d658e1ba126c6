import type { AgentReport } from '../../../agents/state.js';
import type { Channel } from '../../../clients/client.js';
import { findClient } from '../../../clients/index.js';
import { NUDGE } from '../../../nudge.js';
import { pidOfToken, processes } from '../../../system/processes.js';
import { plainText } from '../../../tmux/cells.js';
import type { Screen } from '../../../tmux/screen.js';
import type { WakingMemory } from './memory.js';
import { FAILED_FOR } from './memory.js';

/** A channel that a living agent has announced. */
export interface OpenChannel extends Pick<Channel, 'isSlow' | 'duplicateWindow'> {
  /** The agent's process. */
  token: string;
  send(): Promise<void>;
}

/** A report has what an agent announced only while that agent lives. */
export function channelOf(
  { reported }: AgentReport,
  memories: WakingMemory,
  now: number,
  screen?: Screen,
): OpenChannel | undefined {
  const { agent, channel: address } = reported?.record ?? {};
  const channel = findClient(agent?.client)?.channel;
  if (!agent || !address || !channel || (memories.failedChannels.get(agent.process) ?? 0) > now) return undefined;
  const pid = pidOfToken(agent.process);
  if (channel.isOpen?.(address, plainText(screen?.text ?? ''), pid) === false) return undefined;
  const send = async (): Promise<void> => channel.send(address, NUDGE, processes.argv(pid));
  return { token: agent.process, isSlow: channel.isSlow, duplicateWindow: channel.duplicateWindow, send };
}

/** Undefined while it would take another nudge for a duplicate. */
export function unlessResting(
  channel: OpenChannel | undefined,
  { restingChannels }: WakingMemory,
  now: number,
): OpenChannel | undefined {
  return channel && (restingChannels.get(channel.token) ?? 0) <= now ? channel : undefined;
}

export function noteChannelUse(
  { restingChannels }: WakingMemory,
  { token, duplicateWindow }: OpenChannel,
  now: number,
): void {
  if (duplicateWindow) restingChannels.set(token, now + duplicateWindow);
}

export function noteChannelFailure({ failedChannels }: WakingMemory, token: string, now: number): void {
  failedChannels.set(token, now + FAILED_FOR);
}

export function forgetOldChannels({ failedChannels, restingChannels }: WakingMemory, now: number): void {
  for (const times of [failedChannels, restingChannels])
    for (const [token, until] of times) if (until < now) times.delete(token);
}
