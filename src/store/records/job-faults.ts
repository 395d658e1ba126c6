// The faults of the mailman's jobs. The file has a fixed size and is written in place, which a full disk still allows.
// Its date shows that the mailman is not stuck.

import { writeSync } from 'node:fs';
import { bestEffort } from '../../system/files.js';
import { ownToken } from '../../system/holders.js';
import { SECOND } from '../../system/time.js';
import { formatDuration } from '../../text/duration.js';
import { arrayOf, isNumber, isString, objectOf, parseAs } from '../../text/shape.js';
import { rootFile, type StoreFile } from '../fs/file.js';
import type { Store } from '../layout.js';
import { mailmanToken } from './mailman.js';

/** Something that a job has met, and goes on trying. */
export interface JobFault {
  /** `mailman` for one that stops them all. */
  job: string;
  /** It names the cause, and the file if there is one. */
  message: string;
  since: string;
}

export const REPORT_EVERY = 5 * SECOND;
const STUCK_AFTER = 30 * SECOND;
const SIZE = 16 * 1024;

const report = objectOf<{ mailman: string; at: number; faults: JobFault[] }>({
  mailman: isString,
  at: isNumber,
  faults: arrayOf(objectOf<JobFault>({ job: isString, message: isString, since: isString })),
});
const faultsFile = (store: Store): StoreFile => rootFile(store, 'mailman.faults');

/** As many as fit. */
function formatReport(faults: JobFault[]): Buffer {
  const bytes = Buffer.alloc(SIZE, ' ');
  const json = JSON.stringify({ mailman: ownToken(), at: Date.now(), faults });
  return Buffer.byteLength(json) > SIZE
    ? formatReport(faults.slice(0, faults.length / 2))
    : bytes.fill(json, 0, Buffer.byteLength(json));
}

export function createFaultsFile(store: Store): void {
  bestEffort(() => faultsFile(store).overwrite(formatReport([]).toString()));
}

/** It makes no file, so as not to get in the way of whoever is deleting the store. */
export function writeJobFaults(store: Store, faults: JobFault[]): void {
  bestEffort(() => faultsFile(store).use('edit', (fd) => writeSync(fd, formatReport(faults), 0, SIZE, 0)));
}

/** Of the mailman that is running. */
export function readJobFaults(store: Store): JobFault[] {
  const file = faultsFile(store);
  const {
    mailman,
    at = 0,
    faults = [],
  } = parseAs(
    report,
    bestEffort(() => file.read()),
  ) ?? {};
  if (mailman === undefined || mailman !== mailmanToken(store)) return [];
  if (Date.now() - at < STUCK_AFTER) return faults;
  const message = `it has done nothing for ${formatDuration(Date.now() - at)}. It may be paused, or waiting for a disk or for tmux.`;
  return [{ job: 'mailman', message, since: new Date(at).toISOString() }, ...faults];
}

/** A line for each, with all the jobs that have met it. */
export function describeFaults(faults: JobFault[]): string[] {
  return [...new Set(faults.map(({ message }) => message))].map((message) => {
    const jobs = new Set(faults.flatMap((each) => (each.message === message ? each.job : [])));
    return `fault in ${[...jobs].join(', ')}: ${message}`;
  });
}
