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

/** Returns a function that gives the milliseconds left. It goes by the monotonic clock, since the wall clock jumps. */
export function countdown(milliseconds: number): () => number {
  // Under Node, the first use of `performance` loads a module.
  const end = process.uptime() * SECOND + milliseconds;
  return () => Math.max(0, end - process.uptime() * SECOND);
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
