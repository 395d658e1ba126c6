/** The only text that ever wakes an agent, by keys or through a channel. */
export const NUDGE = 'Check your agentmail';
