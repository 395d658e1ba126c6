import { explain } from '../../errors.js';
import type { Store } from '../layout.js';

/** For one file of many. If it cannot be read, the store's `warn` hears why, and the others are still read. */
export function readOrSkip<T>(store: Store, path: string, read: () => T): T | undefined {
  try {
    return read();
  } catch (error) {
    const file = (error as NodeJS.ErrnoException | undefined)?.path ?? path;
    const { message } = explain(error, `read ${file}`);
    store.warn?.(message.includes(file) || message.includes(store.root) ? message : `cannot read ${file}: ${message}`);
    return undefined;
  }
}
