/** A repeatable stream of numbers from 0 up to 1. */
export function seeded(seed) {
  let state = seed >>> 0;
  return () => {
    state = (Math.imul(state, 1664525) + 1013904223) >>> 0;
    return state / 2 ** 32;
  };
}

/** A text that follows from its first word. One in fifty spans many disk pages. */
export function textFor(label) {
  const random = seeded([...label].reduce((hash, letter) => Math.imul(hash, 31) + letter.charCodeAt(0), 7));
  const repeats = Math.floor(random() * (random() < 0.02 ? 4000 : 10));
  return `${label} ${'é"read_flag":false\n'.repeat(repeats)}`;
}
