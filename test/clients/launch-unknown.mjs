/** Clients that agentmail has no module for. */
export const UNKNOWN = {};
