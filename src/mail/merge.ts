/** Merges sources that are each in order, reading no further than the caller does. */
export function* mergeSorted<T>(sources: Iterable<T>[], isBefore: (a: T, b: T) => boolean): Generator<T> {
  // The next item of each source, with the earliest at the end.
  const heads: { item: T; rest: Iterator<T> }[] = [];
  const advance = (rest: Iterator<T>): void => {
    const next = rest.next();
    if (next.done) return;
    let low = 0;
    for (let high = heads.length; low < high; ) {
      const middle = (low + high) >> 1;
      const head = heads[middle];
      if (head && isBefore(next.value, head.item)) low = middle + 1;
      else high = middle;
    }
    heads.splice(low, 0, { item: next.value, rest });
  };
  const iterators = sources.map((source) => source[Symbol.iterator]());
  try {
    iterators.forEach(advance);
    for (let head = heads.pop(); head; head = heads.pop()) {
      yield head.item;
      advance(head.rest);
    }
  } finally {
    for (const iterator of iterators) iterator.return?.();
  }
}
