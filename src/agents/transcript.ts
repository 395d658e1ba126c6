// A client's transcript is the one place that shows what its model was really sent, and whether it answered.
import { statSync } from 'node:fs';
import type { Client } from '../clients/client.js';
import { bestEffort, withFile } from '../system/files.js';
import { readLines } from '../system/lines.js';
import { type JsonObject, parseObject, timeOf } from '../text/json.js';

const TAIL_BYTES = [16, 256, 4096].map((kibibytes) => kibibytes * 1024);
const LINE_START_BYTES = 300;

/** Undefined unless it is a plain file: opening a pipe would block. */
export function transcriptSize(path: string | undefined): number | undefined {
  const stat = path ? bestEffort(() => statSync(path, { throwIfNoEntry: false })) : undefined;
  return stat?.isFile() ? stat.size : undefined;
}

/** Newest first. Nothing is read until the first is asked for. */
export function* lastLines(path: string | undefined): Generator<JsonObject> {
  const size = transcriptSize(path);
  if (!path || !size) return;
  // Most callers want only the last few.
  let end = size;
  for (const length of TAIL_BYTES) {
    const start = Math.max(0, size - length);
    const lines = bestEffort(() => withFile(path, 'r', (fd) => [...readLines(fd, start, end)])) ?? [];
    for (const { bytes, offset } of lines.slice(start === 0 ? 0 : 1).reverse()) {
      end = offset;
      const line = parseObject(bytes.toString());
      if (line) yield line;
    }
  }
}

/** When the last request failed, if the model has not answered since. */
export function lastFailure({ transcriptStep }: Client, path: string | undefined): number | undefined {
  for (const line of transcriptStep ? lastLines(path) : []) {
    const step = transcriptStep?.(line);
    if (step === 'answer') return undefined;
    if (step === 'failure') return timeOf(line.timestamp);
  }
  return undefined;
}

/** Whether the model's last answer is from before the transcript had this size. One in an unknown form has no last answer. */
export function isUnansweredSince({ transcriptStep }: Client, path: string, start: number): boolean {
  const size = transcriptSize(path);
  if (!transcriptStep || size === undefined || size < start) return false;
  const search = (fd: number): boolean => {
    for (const { bytes } of readLines(fd, start, size))
      if (transcriptStep(parseObject(bytes.toString()) ?? {}) === 'answer') return false;
    for (const line of lastLines(path)) if (transcriptStep(line) === 'answer') return true;
    return false;
  };
  return bestEffort(() => withFile(path, 'r', search)) ?? false;
}

/** Whether the client has compacted its context since the transcript had this size. */
export function hasCompacted({ compactionLine }: Client, path: string | undefined, start = 0): boolean {
  const size = compactionLine && transcriptSize(path);
  if (!path || !size || size <= start) return false;
  const search = (fd: number): boolean => {
    for (const { bytes } of readLines(fd, start, size))
      if (compactionLine.test(bytes.toString('utf8', 0, LINE_START_BYTES))) return true;
    return false;
  };
  return bestEffort(() => withFile(path, 'r', search)) ?? false;
}

export type Trace =
  | 'absent'
  /** The client had it, and kept it from the model: it only displayed it, summarised it away, or was stopped. */
  | 'withheld'
  | 'recorded'
  /** A request followed it, and an answer that request. */
  | 'answered';

/** What became of a text that was handed over when the transcript had this size. Undefined when it cannot say. */
export function traceText({ transcriptStep }: Client, path: string, start: number, text: string): Trace | undefined {
  const size = transcriptSize(path);
  if (!transcriptStep || size === undefined || size < start) return undefined;
  const follow = (fd: number): Trace => {
    let trace: Trace = 'absent';
    let isRequested = false;
    for (const { bytes } of readLines(fd, start, size)) {
      const step = transcriptStep(parseObject(bytes.toString()) ?? {});
      if (trace !== 'recorded' && bytes.includes(text)) trace = step === 'display' ? 'withheld' : 'recorded';
      if (step === 'prompt' || (step === 'request' && trace === 'recorded')) isRequested = true;
      if ((step === 'summary' || step === 'interruption') && trace === 'recorded') return 'withheld';
      if (step === 'answer' && trace === 'recorded' && isRequested) return 'answered';
      if (step === 'answer') isRequested = false;
    }
    return trace;
  };
  return bestEffort(() => withFile(path, 'r', follow));
}
