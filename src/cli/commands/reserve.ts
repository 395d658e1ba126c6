import { AgentmailError } from '../../errors.js';
import { ensureMailman } from '../../mailman/control.js';
import { release, reserve } from '../../reservations/operations.js';
import { checkPaths, checkStaged, listReservations, publicReservation } from '../../reservations/queries.js';
import { askHint, conflictText, namesOf, timeLeft } from '../../reservations/wording.js';
import { table } from '../../text/columns.js';
import { parseSeconds } from '../../text/duration.js';
import { oneLine } from '../../text/printable.js';
import { commandContext, workingFolder } from '../context.js';
import { type JsonFlag, printJson, report } from '../output.js';
import { interruptibly } from '../signals.js';
import { waitSecondsOf } from '../wait-flags.js';

export interface ReserveFlags extends JsonFlag {
  shared?: boolean;
  for?: string;
  reason?: string;
  wait?: boolean;
  timeout?: number;
  force?: boolean;
  check?: string[];
  staged?: boolean;
}

export function runReserve(patterns: string[], flags: ReserveFlags): Promise<number> {
  return interruptibly(async (signal) => {
    const [context, folder] = [commandContext(), workingFolder()];
    const seconds = flags.for === undefined ? undefined : parseSeconds(flags.for);
    const { shared, reason } = flags;
    const held = await reserve(context, {
      patterns,
      folder,
      shared,
      seconds,
      reason,
      waitSeconds: waitSecondsOf(flags),
      signal,
    });
    await ensureMailman(context, folder);
    const time = held[0] && timeLeft(held[0], held[0].created_at);
    return report(flags, held.map(publicReservation), `Reserved ${namesOf(held)} (${shared ? 'shared, ' : ''}${time})`);
  });
}

export async function runRelease(patterns: string[], flags: ReserveFlags): Promise<number> {
  const released = await release(commandContext(), { patterns, folder: workingFolder(), force: flags.force });
  const holders = flags.force
    ? oneLine(`, held by ${[...new Set(released.map(({ holder }) => holder.address))].join(', ')}`)
    : '';
  return report(
    flags,
    released.map(publicReservation),
    released.length > 0 ? `Released ${namesOf(released)}${holders}` : 'Nothing to release',
  );
}

export async function runReservations(flags: ReserveFlags): Promise<number> {
  if (flags.check || flags.staged) return runCheck(flags);
  const context = commandContext();
  const held = listReservations(context);
  const rows = held.map((each) =>
    [
      each.pattern,
      each.holder.address,
      each.shared ? 'shared' : 'exclusive',
      timeLeft(each, context.now()),
      each.reason ?? '',
    ].map(oneLine),
  );
  const text = held.length > 0 ? table([['PATTERN', 'HOLDER', 'MODE', 'TIME', 'REASON'], ...rows]) : 'No reservations';
  return report(flags, held.map(publicReservation), text);
}

async function runCheck({ check = [], staged, json }: ReserveFlags): Promise<number> {
  const [context, folder] = [commandContext(), workingFolder()];
  const conflicts = [...checkPaths(context, folder, check), ...(staged ? await checkStaged(context, folder) : [])];
  if (json) printJson(conflicts.map(({ wanted, held }) => ({ path: wanted.pattern, ...publicReservation(held) })));
  else if (conflicts.length > 0)
    throw new AgentmailError('reserved', conflictText(conflicts, context.now()), askHint(conflicts));
  return conflicts.length > 0 ? 1 : 0;
}
