import fc from 'fast-check';

export function diceFrom(start) {
  const rolls = fc.sample(fc.noBias(fc.nat()), { seed: start, numRuns: 10_000 });
  const below = (limit) => rolls[rolls.push(rolls.shift()) - 1] % limit;
  return {
    pick: (items) => items[below(items.length)],
    shuffle: (items) =>
      items
        .map((item) => [below(1e6), item])
        .sort(([a], [b]) => a - b)
        .map(([, item]) => item),
    word: () => Array.from({ length: 5 }, () => String.fromCharCode(97 + below(26))).join(''),
  };
}
