// What other processes can do to a file just before a writer's one write, and while the writer is paused after it.
import { appendFileSync, closeSync, mkdtempSync, openSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { expect, onTestFinished, test, vi } from 'vitest';
import { appendLine } from '../../src/store/fs/append-line.js';

const around = vi.hoisted(() => []);
vi.mock('node:fs', async (original) => {
  const fs = await original();
  const writeSync = (...args) => {
    const { before, after } = around.shift() ?? {};
    before?.();
    const written = fs.writeSync(...args);
    after?.();
    return written;
  };
  return { ...fs, writeSync };
});

test.for([
  ['another line comes first', 'a new', 'other\n', '', 'other\na new\n'],
  ['a torn line comes first', 'a new', 'torn', '', 'torna new\na new\n'],
  ['a torn line comes before a batch', 'a new\nb new', 'torn', '', 'torna new\nb new\na new\n'],
  ['it is marked read, and another follows', 'a new', '', 'a', 'a old\nother\n'],
  ['a part of a batch is marked read', 'a new\nb new', '', 'b', 'a new\nb old\nother\n'],
  ['both happen to a batch', 'a new\nb new', 'torn', 'b', 'torna new\nb old\nother\na new\n'],
])('each line is whole in the file once if %s', ([, text, intruder, marked, expected]) => {
  const folder = mkdtempSync(join(tmpdir(), 'agentmail-'));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  const path = join(folder, 'lines');
  const fd = openSync(path, 'a+');
  const mark = () =>
    writeFileSync(path, `${readFileSync(path, 'utf8').replace(`${marked} new`, `${marked} old`)}other\n`);
  around.push({ before: () => appendFileSync(path, intruder), after: marked ? mark : undefined });
  appendLine(fd, text, () => {});
  closeSync(fd);
  expect(readFileSync(path, 'utf8')).toBe(expected);
});
