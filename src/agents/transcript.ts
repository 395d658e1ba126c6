// A client's transcript is the one place that shows what its model was really sent, and whether it answered.
import { statSync } from 'node:fs';
import type { Client, TranscriptStep } from '../clients/client.js';
import { bestEffort, withFile } from '../system/files.js';
import { readLines } from '../system/lines.js';
import { type JsonObject, parseObject, timeOf } from '../text/json.js';

const TAIL_BYTES = [16, 256, 4096].map((kibibytes) => kibibytes * 1024);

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

/**
 * What became of a text that was handed over when the transcript had this size. `answered` means that a request
 * followed it, and an answer that request. Undefined when the transcript cannot say.
 */
export function traceText(
  { transcriptStep }: Client,
  path: string,
  start: number,
  text: string,
): 'absent' | 'recorded' | 'answered' | undefined {
  const size = transcriptSize(path);
  if (!transcriptStep || size === undefined || size < start) return undefined;
  return bestEffort(() =>
    withFile(path, 'r', (fd) => {
      let awaited: TranscriptStep | undefined;
      for (const { bytes } of readLines(fd, start, size)) {
        if (!awaited && bytes.includes(text)) awaited = 'request';
        if (!awaited || transcriptStep(parseObject(bytes.toString()) ?? {}) !== awaited) continue;
        if (awaited === 'answer') return 'answered';
        awaited = 'answer';
      }
      return awaited ? 'recorded' : 'absent';
    }),
  );
}
