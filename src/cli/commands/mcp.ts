import { serveMcp } from '../../mcp/server.js';
import { commandContext } from '../context.js';

export async function runMcp(): Promise<number> {
  await serveMcp(commandContext(), process.env);
  return 0;
}
