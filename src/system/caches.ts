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
export class RecentlyUsed<Value> {
  #used = new Map<string, Value>();
  #earlier = new Map<string, Value>();

  get(key: string, create: () => Value): Value {
    const value = this.#used.get(key) ?? this.#earlier.get(key) ?? create();
    this.#used.set(key, value);
    return value;
  }

  sweep(): void {
    [this.#earlier, this.#used] = [this.#used, new Map()];
  }
}

/** Passes each message on only the first time. */
export function once(tell: (message: string) => void): (message: string) => void {
  const told = new Set<string>();
  return (message) => {
    if (!told.has(message)) tell(message);
    told.add(message);
  };
}
