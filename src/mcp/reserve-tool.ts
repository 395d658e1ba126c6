import { z } from 'zod';
import { lineageOf, nearestClient } from '../agents/lineage.js';
import { ensureMailman } from '../mailman/control.js';
import { release, reserve } from '../reservations/operations.js';
import { placeOf } from '../reservations/patterns.js';
import { listReservations } from '../reservations/queries.js';
import type { Reservation } from '../reservations/register.js';
import { timeLeft } from '../reservations/wording.js';
import { bestEffort } from '../system/files.js';
import { folderOfProcess } from '../system/processes.js';
import { parseSeconds } from '../text/duration.js';
import { capped, LOCAL_CHANGE, type Tool, tool } from './tool.js';

const MOST_LISTED = 40;

const patternsOf = (reservations: Reservation[]): string[] => reservations.map(({ pattern }) => pattern);

/** The worktree that the client has entered since it started this server, or else the server's folder. */
function clientsFolder(serversFolder: string): string {
  const [parent] = nearestClient(lineageOf(process.pid));
  const folder = parent?.client?.entersWorktrees ? folderOfProcess(parent.pid) : undefined;
  const [here, there] = [serversFolder, folder].map((each) => each && bestEffort(() => placeOf(each)));
  return folder && here && there && here.repository === there.repository && here.tree !== there.tree
    ? folder
    : serversFolder;
}

export const RESERVE_TOOL: Tool<z.ZodRawShape> = tool({
  name: 'reserve',
  description:
    "Keep other agents from editing files. reserve: patterns (paths, folders, globs), shared?, for? (1h), reason?, wait_seconds?. release: patterns?, force? (another's). list.",
  inputSchema: {
    action: z.enum(['reserve', 'release', 'list']),
    patterns: z.array(z.string()).optional(),
    shared: z.boolean().optional(),
    for: z.string().optional(),
    reason: z.string().optional(),
    wait_seconds: z.number().optional(),
    force: z.boolean().optional(),
  },
  annotations: LOCAL_CHANGE,
  async run({ action, patterns = [], shared, for: length, reason, wait_seconds, force }, call) {
    const { context, signal } = call;
    const folder = clientsFolder(call.folder);
    if (action === 'release') return { released: patternsOf(await release(context, { patterns, folder, force })) };
    if (action === 'list') {
      const all = listReservations(context);
      const reservations = all.slice(0, MOST_LISTED).map((each) => ({
        pattern: each.pattern,
        holder: each.holder.address,
        shared: each.shared || undefined,
        time: timeLeft(each, context.now()),
        reason: each.reason?.slice(0, 80),
      }));
      return { reservations, more: all.length - reservations.length || undefined };
    }
    const [seconds, waitSeconds] = [
      length ? parseSeconds(length) : undefined,
      wait_seconds ? capped(wait_seconds) : undefined,
    ];
    const held = await reserve(context, { patterns, folder, shared, seconds, reason, waitSeconds, signal });
    await ensureMailman({ ...context, earlySnapshot: undefined }, call.folder);
    return { reserved: patternsOf(held) };
  },
});
