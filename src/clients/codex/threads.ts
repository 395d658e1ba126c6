// One Codex process has several threads: the conversation, those that it has left, side chats and subagents.
import { basename } from 'node:path';
import { bestEffort, statIfPresent, withFile } from '../../system/files.js';
import { readAt } from '../../system/lines.js';
import { HAS_PROC, openFilesOf, readProc } from '../../system/processes.js';

/** A transcript's first line names its kind before the long instructions. */
const HEAD_BYTES = 4096;

/** Whether this is the transcript of a side chat or a subagent. */
export function isHelperThread(transcript: string | undefined): boolean {
  if (!transcript || !bestEffort(() => statIfPresent(transcript))?.isFile()) return false;
  const head = bestEffort(() => withFile(transcript, 'r', (fd) => readAt(fd, 0, HEAD_BYTES).toString()));
  return /^[^\n]*"thread_source":"(tui_side_chat|subagent)"/.test(head ?? '');
}

/** The program may be a launcher, with Codex as its child. */
function openFiles(pid: number): string[] {
  const children = readProc(`${pid}/task/${pid}/children`)?.split(' ').filter(Boolean).map(Number) ?? [];
  return [pid, ...children].flatMap(openFilesOf);
}

/** It holds a lock for each from the moment that it is opened, which raises no event. Only Linux shows them. */
export function openThreads(pid: number): { id: string; isHelper: boolean }[] | undefined {
  if (!HAS_PROC) return undefined;
  const files = openFiles(pid);
  const ids = files.flatMap((file) => /\/thread-writer-locks\/([\w-]+)\.lock$/.exec(file)?.[1] ?? []);
  const transcriptOf = (id: string): string | undefined => files.find((file) => basename(file).endsWith(`${id}.jsonl`));
  return ids.map((id) => ({ id, isHelper: isHelperThread(transcriptOf(id)) }));
}
