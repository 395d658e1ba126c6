import type { State } from '../agent-state.js';
import type { Message } from '../message.js';

/** A pane as the operator sees it. */
export interface AgentState {
  address: string;
  pane_id: string;
  name: string | null;
  status: 'ready' | 'work' | 'offline' | null;
  /** Null when nothing is known. */
  state: State | null;
  unread: number;
  /** Why it has not been woken; null with no unread mail, unless it is failing. */
  reason: string | null;
}

/** Later releases may add types. */
export type WatchEvent =
  /** A message was sent. */
  | { type: 'message'; message: Message }
  /** A pane was seen for the first time, or its state changed. */
  | { type: 'agent'; agent: AgentState }
  /** A pane closed; this was its last state. */
  | { type: 'closed'; agent: AgentState }
  | { type: 'mailman'; running: boolean };
