import { once } from '../system/caches.js';
export type Log = (line: string) => void;

export const warnOnce = (log: Log): ((message: string) => void) => once((message) => log(`Warning: ${message}`));
