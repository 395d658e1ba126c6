export const STATES = ['starting', 'idle', 'working', 'dialog', 'failing', 'offline', 'exited'] as const;
/** What an agent is doing. Later releases may add states. */
export type State = (typeof STATES)[number];
