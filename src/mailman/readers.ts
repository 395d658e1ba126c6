import { Stillness } from '../agents/screen/stillness.js';
import type { Backlogs } from '../mail/backlog.js';
import { RecentlyUsed } from '../system/caches.js';
import type { JsonObject } from '../text/json.js';
import { type Work, workReader } from '../workflows/outlines.js';
import type { Traffic } from './jobs/waking/rate.js';
import { loadTimes } from './saved.js';
import { Sightings } from './sightings.js';

/** What has been read of the store and the screens, so that the next look reads only what is new. Jobs share it. */
export interface Readers {
  backlogs: Backlogs;
  traffic: RecentlyUsed<Traffic>;
  work: Work;
  sightings: Sightings;
  stillness: Stillness;
  /** The programs of the spawned panes, at the last look. */
  spawnedPids: number[];
}

/** `saved` is what the last mailman left in mailman.json. */
export const openReaders = (saved: JsonObject): Readers => ({
  backlogs: new RecentlyUsed(),
  traffic: new RecentlyUsed(),
  work: workReader(),
  sightings: new Sightings(loadTimes(saved.dialogs)),
  stillness: new Stillness(),
  spawnedPids: [],
});
