import { expect, test } from 'vitest';
import { afterAnswer } from '../../src/mail/loops.js';

/** The seconds that each answer waits, when each follows the last one's delivery by `gap` seconds. */
function waits(count, gap, { limit = 20, areSlowed = true } = {}) {
  let [exchange, now] = [undefined, 0];
  return Array.from({ length: count }, (_, turn) => {
    const [from, to] = turn % 2 ? 'ab' : 'ba';
    exchange = afterAnswer(exchange, { from, to, now, limit }, () => areSlowed);
    const wait = exchange.loop ? exchange.loop.until - now : 0;
    now += wait + gap * 1000;
    return wait / 1000;
  });
}

test('after twenty answers each, the wait doubles from 30 s to 15 minutes', () => {
  expect(waits(48, 1)).toEqual([...Array(40).fill(0), 30, 60, 120, 240, 480, 900, 900, 900]);
});

test.for([
  ['a slower exchange', 16, {}],
  ['scripts', 1, { areSlowed: false }],
  ['the limit off', 1, { limit: 0 }],
])('with %s nothing waits', ([, gap, options]) => expect(Math.max(...waits(100, gap, options))).toBe(0));
