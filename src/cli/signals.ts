import { constants } from 'node:os';

/** For commands that must tidy up before they end. The reason is the signal's name. */
export function stopOnSignals(stop: AbortController = new AbortController()): AbortSignal {
  for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.on(signal, () => stop.abort(signal));
  return stop.signal;
}

/** Lets `work` end its child processes first, then exits as a shell expects after that signal. */
export async function interruptibly(work: (signal: AbortSignal) => Promise<number>): Promise<number> {
  const signal = stopOnSignals();
  try {
    return await work(signal);
  } catch (error) {
    if (!signal.aborted) throw error;
    return 128 + constants.signals[signal.reason as NodeJS.Signals];
  }
}
