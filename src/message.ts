export const PRIORITIES = ['low', 'normal', 'urgent'] as const;
export type Priority = (typeof PRIORITIES)[number];

/** A message as it is stored. Fields that other programs add are kept. */
export interface Message {
  id: string;
  from: string;
  to: string;
  message: string;
  read_flag: boolean;
  /** RFC 3339. */
  created_at: string;
  /** RFC 3339. Absent on unread mail, and on mail that the Go AgentMail wrote. */
  read_at?: string;
  /** The identity of the sending pane. */
  from_pane?: string;
  /** The identity of the pane that it is for. */
  to_pane?: string;
  /** The highest pane id when it was sent: a pane with a higher one was created later. */
  last_pane?: number;
  /** Absent means normal. */
  priority?: Priority;
  /** The id of the message that this one answers. */
  reply_to?: string;
  /** On a reply: the id of the conversation's first message. */
  thread?: string;
  /** Its sender asked, and waits for a reply. */
  awaits_reply?: boolean;
  /** `broadcast`, or the `@group` that it was sent to. */
  via?: string;
  /** The id of the task that it is about. */
  task?: string;
  /** On mail to a task's worker or reviewer: the process of the agent that it was for, or empty when that was not known. */
  task_agent?: string;
  /** On mail from another host: that host's `last_pane`. */
  from_last_pane?: number;
  /** On mail sent to another host: it could not be delivered. On the notice that says so, `reply_to` names it. */
  returned?: boolean;
  /** Never stored. It was handed to an agent before, which died or dropped it without going on. */
  repeat?: boolean;
}
