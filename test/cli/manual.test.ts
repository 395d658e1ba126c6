import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect, test } from 'vitest';
import { PROJECT } from '../support/world.js';

const PAGES = readdirSync(join(PROJECT, 'docs')).flatMap((name) => (name.endsWith('.md') ? `docs/${name}` : []));
const proseOf = (path) => readFileSync(path, 'utf8').replace(/^```[\s\S]*?^```/gm, '');
const anchorsOf = (path) =>
  [...proseOf(path).matchAll(/^#+ (.*)/gm)].map(([, title]) =>
    title
      .toLowerCase()
      .replace(/[^\w -]/g, '')
      .replaceAll(' ', '-'),
  );

test('every link in the manual leads to a file, and to a heading that it has', () => {
  const broken = ['README.md', 'CHANGELOG.md', ...PAGES].flatMap((page) => {
    const from = join(PROJECT, page);
    return [...proseOf(from).matchAll(/\]\((?!https:)([^)#]*)(?:#([^)]+))?\)/g)].flatMap(([link, file, anchor]) => {
      const to = file ? join(dirname(from), file) : from;
      return existsSync(to) && (!anchor || anchorsOf(to).includes(anchor)) ? [] : `${page}: ${link}`;
    });
  });
  expect(broken).toEqual([]);
});

test('the README lists every page', () => {
  const readme = proseOf(join(PROJECT, 'README.md'));
  expect(PAGES.filter((page) => !readme.includes(`](${page}) |`))).toEqual([]);
});
