import { expect, vi } from 'vitest';
import { storeAt } from '../../src/store/layout.js';
import { readGeneration, writeGeneration } from '../../src/store/records/reservations.js';
import { test } from '../support/world.js';

const afterListing = vi.hoisted(() => []);

vi.mock('../../src/system/files.js', async (original) => {
  const files = await original();
  const listFolder = (path) => {
    const names = files.listFolder(path);
    if (path.endsWith('/reservations')) afterListing.shift()?.();
    return names;
  };
  return { ...files, listFolder };
});

test('a reader that a writer overtakes gets the newer reservations, and never none', ({ world }) => {
  const store = storeAt(world.store);
  writeGeneration(store, 0, { held: ['old'] });
  afterListing.push(() => writeGeneration(store, 1, { held: ['new'] }));
  expect(readGeneration(store)).toEqual({ number: 2, json: '{"held":["new"]}\n' });
});
