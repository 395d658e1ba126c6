import fc from 'fast-check';
import picomatch from 'picomatch';
import { expect, test } from 'vitest';
import { overlap } from '../../src/reservations/overlap.js';

const glob = (text) => ({ pattern: text, base: '', glob: text });
const file = (text) => ({ pattern: text, base: text, glob: '' });

test.for([
  ['src/**', 'src/a/b.ts', true],
  ['src/**', 'srcs/a', false],
  ['src/*.ts', 'src/a*', true],
  ['src/*.ts', 'src/a/*.ts', false],
  ['**/*.ts', 'src/**', true],
  ['**/*.ts', '**/*.md', false],
  ['**/*.{ts,tsx}', 'docs/*.md', false],
  ['{src/a,lib}/**', 'src/a/x', true],
  ['src/{a,b}.ts', 'src/{c,d}.ts', false],
  ['a*', 'b*', false],
  ['a*z', 'ab*yz', true],
  ['*', '.env', true],
  ['**/test/**', 'a/**/b', true],
  ['src/!(a).ts', 'src/a.ts', false],
  ['src/!(a).ts', 'src/ab.ts', true],
  ['src/!(a).ts', 'src/b.md', false],
  ['!(*.test).ts', 'a.test.ts', false],
  ['!(*.test).ts', 'a.tests.ts', true],
  ['x!(a|b)', 'xab', true],
  ['x!(a|b)', 'xb', false],
  ['*!(a)', 'a', true],
  ['src/*/**', 'src/a.ts', false],
  ['src/*/**', 'src/d/a.ts', true],
  ['src/*/**', 'src/d/**', true],
  ['src/@(a|b).ts', 'src/b.ts', true],
  ['@(+page|+layout).svelte', '+page.svelte', true],
  ['@(+page|+layout).svelte', 'page.svelte', false],
  ['+page.@(ts|js)', '+page.ts', true],
  ['(auth)-@(a|b)', '(auth)-a', true],
  ['!(a+b).ts', 'ab.ts', true],
  ['!(a+b).ts', 'a+b.ts', false],
  ['+!(page).ts', '+page.ts', false],
  ['!(a)(b)', 'x(b)', true],
  ['v@(1|2)?.ts', 'v1a.ts', true],
  ['v@(1|2)?.ts', 'v.ts', false],
  ['@(?x|b)', 'ax', true],
  ['*.+(ts|js)', 'a.md', false],
  ['+([0-9]).sql', '12.sql', true],
  ['+([0-9]).sql', 'a.sql', false],
  ['+(a|aa).ts', 'aaa.ts', true],
  ['+(a*)x', 'a'.repeat(200), false],
  ['!(a)*(b)', 'c', true],
  ['app/(auth)/*.tsx', 'app/auth/x.tsx', false],
  ['app/(auth)*', 'app/(auth)-old', true],
  ['src/[!_]*.ts', 'src/a.ts', true],
  ['src/[!_]*.ts', 'src/_x.ts', false],
  ['src/[^_]*.ts', 'src/_x.ts', false],
  ['src/[!_]*.ts', 'src/_*.ts', false],
  ['src/[!_]*.ts', 'src/a*', true],
  ['src/[!_]*.ts', 'src/*.ts', true],
  ['[!a-c]/**', 'b/x', false],
  ['[!a-c]/**', 'd/x', true],
  ['*.[!o]', '*.o', false],
  ['*.[!o]', '*.c', true],
  ['v[0-9]*', 'vx*', false],
  ['[![:digit:]]*', '1st', false],
  ['[![:digit:]]*', 'first', true],
  ['@([!a]|b).ts', 'c.ts', true],
  ['{[!_]*,_keep}.ts', '_keep.ts', true],
  ['[a!]', '!', true],
  ['*[x[a]', '*x', true],
  ['[id]*', '?id*', true],
  ['caf\u00e9/*', 'cafe\u0301/x', true],
])('%s and %s: %s', ([a, b, expected]) => {
  expect([overlap(glob(a), glob(b)), overlap(glob(b), glob(a))]).toEqual([expected, expected]);
});

test('a name that looks like a glob is matched as it stands too, and case only counts where the disk says so', () => {
  expect(overlap(glob('app/[id]/*'), file('app/[id]/page.tsx'))).toBe(true);
  expect(overlap(file('app/[id]'), file('app/i'))).toBe(false);
  expect([false, true].map((folded) => overlap(glob('SRC/*'), file('src/a'), folded))).toEqual([false, true]);
});

test('two globs that picomatch matches with one file always overlap, and each covers that file', () => {
  const name = fc
    .string({ unit: fc.constantFrom('a', 'b', '.', '-'), minLength: 1, maxLength: 3 })
    .filter((text) => /[^.]/.test(text));
  const blurs = [
    (c) => c,
    () => '?',
    () => '*',
    (c) => `[${c}x]`,
    (c) => `{${c},y}`,
    (c) => `@(${c}|z)`,
    (c) => `${c}*`,
    (c) => `[!${c === 'a' ? 'b' : 'a'}]`,
  ];
  const blur = (names, rolls) =>
    names
      .map((each, at) => (rolls[at] > 6 ? '**' : [...each].map((c, i) => blurs[rolls[4 + at * 3 + i]](c)).join('')))
      .join('/');
  const rolls = fc.array(fc.nat(7), { minLength: 16, maxLength: 16 });
  fc.assert(
    fc.property(fc.array(name, { minLength: 1, maxLength: 3 }), rolls, rolls, (names, first, second) => {
      const [path, a, b] = [names.join('/'), blur(names, first), blur(names, second)];
      fc.pre([a, b].every((each) => picomatch(each, { dot: true, posix: true })(path) && each.split('{').length < 7));
      expect([overlap(glob(a), glob(b)), overlap(glob(a), file(path))], `${a} ${b} ${path}`).toEqual([true, true]);
    }),
    { seed: 1, numRuns: 2000 },
  );
});
