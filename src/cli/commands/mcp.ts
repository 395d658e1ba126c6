import { serveMcp } from '../../mcp/server.js';
import { commandContext, workingFolder } from '../context.js';

export async function runMcp(): Promise<number> {
  await serveMcp(commandContext(), workingFolder(), process.env);
  return 0;
}
