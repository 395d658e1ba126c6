import { StdioServerTransport } from '@modelcontextprotocol/sdk/server/stdio.js';
import type { JSONRPCMessage, RequestId, Tool } from '@modelcontextprotocol/sdk/types.js';

/** The SDK gives each tool two fields that only state the defaults, and every request of an agent would carry them. */
function withLeanTools(message: JSONRPCMessage): object {
  if (!('result' in message) || !Array.isArray(message.result.tools)) return message;
  const tools = (message.result.tools as Tool[]).map(
    ({ execution: _, inputSchema: { $schema: __, ...inputSchema }, ...rest }) => ({ ...rest, inputSchema }),
  );
  return { ...message, result: { ...message.result, tools } };
}

/** A stdio transport that can say when a reply has really been written, which is when its mail may be marked read. */
export class ConfirmingTransport extends StdioServerTransport {
  readonly #waiting = new Map<RequestId, (error?: Error | null) => void>();

  override send(message: JSONRPCMessage): Promise<void> {
    const id = 'result' in message ? message.id : undefined;
    const confirm = id === undefined ? undefined : this.#waiting.get(id);
    if (id !== undefined) this.#waiting.delete(id);
    return new Promise((resolve) => {
      process.stdout.write(`${JSON.stringify(withLeanTools(message))}\n`, (error) => {
        confirm?.(error);
        resolve();
      });
    });
  }

  /** Rejects if the write fails, or if the call is cancelled first: the SDK then drops the reply. */
  replyWritten(id: RequestId, cancelled: AbortSignal): Promise<void> {
    return new Promise((resolve, reject) => {
      const giveUp = (): void => {
        if (this.#waiting.delete(id)) reject(new Error('the call was cancelled'));
      };
      this.#waiting.set(id, (error) => (error ? reject(error) : resolve()));
      if (cancelled.aborted) giveUp();
      else cancelled.addEventListener('abort', giveUp);
    });
  }
}
