export const SECOND = 1000;
export const MINUTE = 60 * SECOND;
export const HOUR = 60 * MINUTE;

export function sleep(milliseconds: number): Promise<void> {
  return new Promise((resolve) => setTimeout(resolve, milliseconds));
}

/** Blocks the whole process. */
export function pause(milliseconds: number): void {
  Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, milliseconds);
}

/** The wait before the `count`th try in a row: it doubles each time. */
export const backOff = (first: number, count: number, longest: number = 15 * MINUTE): number =>
  Math.min(longest, first * 2 ** (count - 1));

/** The monotonic clock, in milliseconds. Under Node, the first use of `performance` would load a module. */
export const uptime = (): number => process.uptime() * SECOND;

/** Returns a function that gives the milliseconds left. It goes by the monotonic clock, since the wall clock jumps. */
export function countdown(milliseconds: number): () => number {
  const end = uptime() + milliseconds;
  return () => Math.max(0, end - uptime());
}

/** Tries until `attempt` gives something truthy, and returns that. Undefined when the time runs out first. */
export async function poll<T>(
  attempt: (count: number) => T | false | undefined,
  timeLimit: number,
  gap: (count: number) => number = () => 20,
): Promise<T | undefined> {
  const timeLeft = countdown(timeLimit);
  for (let count = 1; ; await sleep(gap(count++))) {
    const result = attempt(count);
    if (result || timeLeft() === 0) return result || undefined;
  }
}

/** The same for code that cannot wait for a promise. */
export function pollBlocking<T>(attempt: () => T | undefined, timeLimit: number): T | undefined {
  for (const timeLeft = countdown(timeLimit); ; pause(10)) {
    const result = attempt();
    if (result || timeLeft() === 0) return result;
  }
}

/** Rejects with `error()` if the work has not ended in time, or once the signal fires. The work itself goes on. */
export async function withTimeLimit<T>(
  work: Promise<T>,
  milliseconds: number,
  error: () => Error,
  signal?: AbortSignal,
): Promise<T> {
  let giveUp = (): void => {};
  const limit = new Promise<never>((_, reject) => {
    giveUp = () => reject(error());
  });
  const timer = setTimeout(giveUp, signal?.aborted ? 0 : milliseconds);
  signal?.addEventListener('abort', giveUp);
  try {
    return await Promise.race([work, limit]);
  } finally {
    clearTimeout(timer);
    signal?.removeEventListener('abort', giveUp);
  }
}
