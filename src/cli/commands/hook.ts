import { readSync } from 'node:fs';
import { type Context, hasCaller, sharedDaemonAbove } from '../../agents/context.js';
import { MARK_IDLE } from '../../clients/common.js';
import { CLIENT_IDS, findClient } from '../../clients/index.js';
import { codeOf, explain, invalidArgument } from '../../errors.js';
import { handleEvent } from '../../hooks/handle-event.js';
import { eventNameOf } from '../../hooks/payload.js';
import { logFault } from '../../store/records/logs.js';
import { userStore } from '../../store/workspace.js';
import { bestEffort } from '../../system/files.js';
import { sleep } from '../../system/time.js';
import { type JsonObject, parseObject } from '../../text/json.js';
import { commandContext, type HeadStart, withHeadStart, workingFolder } from '../context.js';
import { isTerminal, printError, printJson, STDIN } from '../output.js';

/** An event holds a tool's whole input and output. */
const EVENT_LIMIT_BYTES = 64 * 1024 * 1024;

/** Always exits 0: any other code can block or erase the user's prompt. */
export async function runHook(id = '', flags: string[] = [], headStart?: HeadStart): Promise<number> {
  let context: Context | undefined;
  const record = (message: string, hint?: string): void => {
    const stores = [...(context ? [context.store] : []), userStore(process.env)];
    logFault(stores, { at: new Date().toISOString(), client: id, message, hint });
  };
  try {
    context = commandContext(record);
    const client = findClient(id);
    if (!client) throw invalidArgument(`unknown client '${id}'`, `Valid: ${CLIENT_IDS.join(', ')}`);
    const event = await readEvent();
    if (hasCaller(context)) context.sharedDaemon ??= sharedDaemonAbove(process.env, [client]);
    await handleEvent(await withHeadStart(context, headStart), {
      client,
      raw: event,
      marksIdle: flags.includes(MARK_IDLE),
      folder: workingFolder(),
      answer: printJson,
    });
  } catch (thrown) {
    const { message, hint, code } = explain(thrown);
    if (process.env.TMUX || process.env.AGENTMAIL_AS) bestEffort(() => record(message, hint));
    if (code === 'invalid_argument' && (await isTerminal(STDIN))) printError(`error: ${message}\n${hint}`);
  }
  return 0;
}

/** Stops at the end of the object, since a client may leave stdin open. */
async function readEvent(): Promise<JsonObject> {
  const chunks: Buffer[] = [];
  for (let size = (await isTerminal(STDIN)) ? Infinity : 0; size < EVENT_LIMIT_BYTES; ) {
    const chunk = await readChunk();
    if (chunk.length === 0) break;
    chunks.push(chunk);
    size += chunk.length;
    const event = /\}\s*$/.test(chunk.subarray(-8).toString())
      ? parseObject(Buffer.concat(chunks).toString())
      : undefined;
    if (event && eventNameOf(event) !== undefined) return event;
    if (event) break;
  }
  const hint = 'This command is for a client to run; `agentmail setup` writes its hooks.';
  throw invalidArgument('stdin is not a JSON event with hook_event_name, or is over 64 MiB', hint);
}

async function readChunk(): Promise<Buffer> {
  const buffer = Buffer.allocUnsafe(64 * 1024);
  for (;;) {
    try {
      return buffer.subarray(0, readSync(STDIN, buffer));
    } catch (error) {
      if (codeOf(error) !== 'EAGAIN') throw error;
      await sleep(1);
    }
  }
}
