import { bestEffort } from '../../system/files.js';
import { isHolderAlive, keepLease, ownToken } from '../../system/holders.js';
import { randomId } from '../../system/random.js';
import { isNumber, isString, objectOf, optional } from '../../text/shape.js';
import { createStore } from '../create.js';
import { filesIn, type StoreFile } from '../fs/file.js';
import type { Store } from '../layout.js';
import { RecordFolder } from './record-folder.js';

/** The question that a waiting pane wants answered. */
export interface Question {
  id: string;
  /** The key of the pane that was asked. */
  asked: string;
}

/** A note that a process is waiting for a pane's mail. It counts for as long as that process lives. */
export interface Wait {
  /** Its name is `<party's key>.<process's token>.<random>`. */
  file: StoreFile;
  question?: Question | undefined;
  /** When another process's began. */
  since?: number | undefined;
  /** Set for this process's own. */
  endLease?(): void;
}

const question = optional(objectOf<Question>({ id: isString, asked: isString }));
const waits = new RecordFolder(
  'waits',
  objectOf<Pick<Wait, 'question' | 'since'>>({ question, since: optional(isNumber) }),
);

export function beginWait(store: Store, key: string, question: Question | undefined): Wait {
  createStore(store);
  const file = waits.file(store, `${key}.${ownToken()}.${randomId()}`);
  waits.write(store, file.name, { question, since: Date.now() });
  return { file, question, endLease: keepLease(file.path) };
}

export function endWait({ file, endLease }: Wait): void {
  endLease?.();
  bestEffort(() => file.remove());
}

/** False too once another process has ended it. */
export const isStillWaiting = ({ file }: Wait): boolean => file.exists();

const isAlive = ({ name, path }: StoreFile): boolean => isHolderAlive(name.split('.').at(-2) ?? '', path);

export function waitsOf(store: Store, key: string): Wait[] {
  return filesIn(store, 'waits')
    .filter((file) => file.name.split('.').slice(0, -2).join('.') === key && file.exists() && isAlive(file))
    .map((file) => ({ ...waits.read(store, file.name), file }));
}

export function clearDeadWaits(store: Store): void {
  for (const file of filesIn(store, 'waits')) if (!isAlive(file)) file.remove();
}
