import { refreshLabels } from '../../agents/kept-labels.js';
import { reportExit, spawnedPanes } from '../../spawn/exits.js';
import type { Job } from '../job.js';
import type { Readers } from '../readers.js';

/** Tells spawners of programs that have ended, and keeps the labels that outlast tmux up to date. */
export const exitsJob = (readers: Readers): Job => ({
  name: 'exits',
  afterChange: 'soon',
  run({ live, step }) {
    const context = live();
    const panes = spawnedPanes(context);
    readers.spawnedPids = panes.map(({ pid }) => pid);
    for (const pane of panes.filter(({ dead }) => dead)) step(`pane ${pane.id}`, () => reportExit(context, pane));
    refreshLabels(context);
    return undefined;
  },
});
