import { expect, test } from 'vitest';
import { ownToken } from '../../src/system/holders.js';
import { fromPs, isTokenAlive, processes } from '../../src/system/processes.js';

test('a token dies with its process, even if the PID lives on', () => {
  expect(isTokenAlive(ownToken())).toBe(true);
  expect(isTokenAlive(`${process.pid}-1`)).toBe(false);
  expect(isTokenAlive('rubbish')).toBe(false);
});

test('ps, which macOS uses, agrees with the source of this system', () => {
  const { parent, group, foregroundGroup, terminal } = processes.info(process.pid);
  const info = fromPs.info(process.pid);
  expect(info).toMatchObject({ parent, group, foregroundGroup, terminal, stopped: false });
  expect(info.started).toBeLessThanOrEqual(Date.now() / 1000 + 1);
  expect(fromPs.children(process.ppid)).toContain(process.pid);
  expect(fromPs.info(2 ** 22 + 1)).toBeUndefined();
});
