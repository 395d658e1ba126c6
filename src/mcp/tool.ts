import type { ToolAnnotations } from '@modelcontextprotocol/sdk/types.js';
import type { z } from 'zod';
import type { Context } from '../agents/context.js';

export interface Call {
  context: Context;
  folder: string;
  /** How large a result the client shows whole. Infinity for one that nothing is known about. */
  resultBytes: number;
  /** Fires when the call is cancelled or the client has gone. */
  signal: AbortSignal;
  /** Answers before the tool has finished, and resolves once the client has the answer. */
  answerNow(result: object): Promise<void>;
}

export interface Tool<Shape extends z.ZodRawShape> {
  name: string;
  description: string;
  inputSchema: Shape | z.ZodObject<Shape, z.core.$strict>;
  annotations: ToolAnnotations;
  run(input: z.infer<z.ZodObject<Shape>>, call: Call): Promise<object>;
}

export const tool = <Shape extends z.ZodRawShape>(definition: Tool<Shape>): Tool<z.ZodRawShape> =>
  definition as unknown as Tool<z.ZodRawShape>;

// With these hints Codex calls a tool without asking the user each time.
export const LOCAL_CHANGE: ToolAnnotations = { destructiveHint: false, openWorldHint: false };
export const READ_ONLY: ToolAnnotations = { readOnlyHint: true, openWorldHint: false };

/** Codex gives a call 60 s, the least of the clients. */
export const LONGEST_WAIT_SECONDS = 50;
export const capped = (seconds: number): number => Math.min(seconds, LONGEST_WAIT_SECONDS);
