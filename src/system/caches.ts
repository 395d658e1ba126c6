import { uptime } from './time.js';
/** Works each answer out once. */
export function memoise<Input, Output>(
  compute: (input: Input) => Output,
  keyOf: (input: Input) => unknown = (input) => input,
): (input: Input) => Output {
  const known = new Map<unknown, Output>();
  return (input) => {
    const key = keyOf(input);
    if (!known.has(key)) known.set(key, compute(input));
    return known.get(key) as Output;
  };
}

/** A map that forgets what was not asked for between two sweeps. */
export class RecentlyUsed<Value, Key = string> {
  #used: Map<Key, Value>;
  #earlier = new Map<Key, Value>();
  #sweptAt = uptime();

  constructor(used: Map<Key, Value> = new Map()) {
    this.#used = used;
  }

  /** Since the last sweep. */
  get used(): ReadonlyMap<Key, Value> {
    return this.#used;
  }

  has(key: Key): boolean {
    return this.#used.has(key) || this.#earlier.has(key);
  }

  get(key: Key, create: () => Value): Value {
    const value = this.#used.get(key) ?? this.#earlier.get(key) ?? create();
    this.#used.set(key, value);
    return value;
  }

  /** Sweeps, unless the last sweep was less than this long ago. */
  sweepEvery(milliseconds: number): void {
    if (uptime() - this.#sweptAt >= milliseconds) this.sweep();
  }

  sweep(): void {
    [this.#earlier, this.#used] = [this.#used, new Map()];
    this.#sweptAt = uptime();
  }
}

const MOST_REMEMBERED = 1000;

/** Passes each message on only the first time. */
export function once(tell: (message: string) => void): (message: string) => void {
  const told = new Set<string>();
  return (message) => {
    if (told.has(message)) return;
    if (told.size >= MOST_REMEMBERED) told.clear();
    // First, since telling may meet the same trouble again.
    told.add(message);
    tell(message);
  };
}
