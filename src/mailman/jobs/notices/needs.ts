// What only a person can put right. The mailman tells `human` of each once, and `watch` lists them.

import type { LiveContext } from '../../../agents/context.js';
import { HUMAN, isPane, namedMailboxes, type Party } from '../../../agents/party.js';
import { stateReader } from '../../../agents/state.js';
import { usesStore } from '../../../agents/stores.js';
import { readOrSkip } from '../../../store/fs/skip.js';
import type { RecentlyUsed } from '../../../system/caches.js';
import { steadyNow } from '../../../system/clock.js';
import { nameOf, tagsOf } from '../../../tmux/tags.js';
import type { Readers } from '../../readers.js';
import { dialogSince } from '../../sightings.js';
import type { Assessment } from '../waking/assess.js';
import type { Need, Survey } from './need.js';
import { closedPaneNeeds, DIALOG_TIME, loopNeeds, needOf } from './party-needs.js';
import { strayNeeds } from './store-needs.js';
import { teamNeeds } from './team-needs.js';
import { needOfRun, stallNeeds } from './work-needs.js';

export interface NeedsReport {
  needs: Need[];
  /** Some agent may come to a dialog that raises no event. */
  isWorthWatching: boolean;
}

/** Screens are read again if they were last read more than `lookEvery` ago. */
export function findNeeds(
  context: LiveContext,
  assessments: Assessment[],
  { work, backlogs, sightings, firstSeen }: Readers & { firstSeen: RecentlyUsed<number> },
  lookEvery: number,
): NeedsReport {
  const now = steadyNow();
  const stateOf = stateReader(context);
  firstSeen.sweep();
  const survey: Survey = { context, tasks: work.tasks(context), firstSeen: (cause) => firstSeen.get(cause, () => now) };
  const assessed = new Map(assessments.map((each) => [each.party.key, each]));
  const isPerson = (party: Party): boolean =>
    (isPane(party) ? [party.window, nameOf(party)] : [party.address]).includes(HUMAN);
  const hasState = (party: Party): boolean =>
    readOrSkip(context.store, `the state of ${party.address}`, () => stateOf(party)) !== undefined;
  const parties = [...context.snapshot.byKey.values(), ...namedMailboxes(context.store)].filter(
    (party) => !isPerson(party) && (usesStore(party, context.store) || assessed.has(party.key)) && hasState(party),
  );
  const panes = parties.filter(isPane);

  const isDueUnseen = (party: Party): boolean => {
    const dueAt = (dialogSince(stateOf(party), sightings.get(party.key)) ?? Infinity) + DIALOG_TIME;
    return sightings.readAt < dueAt && dueAt <= now;
  };
  if (now - sightings.readAt >= lookEvery || panes.some(isDueUnseen)) sightings.readScreens(context, panes, stateOf);

  const needs = [
    ...parties.flatMap((party) => {
      const need = needOf(survey, party, stateOf(party), sightings.get(party.key), assessed.get(party.key));
      return need ? [{ ...need, subject: party.address, key: party.key }] : [];
    }),
    ...closedPaneNeeds(survey, backlogs),
    ...work.runs(context).flatMap((run) => needOfRun(survey, run) ?? []),
    ...loopNeeds(context),
    ...teamNeeds(survey),
    ...strayNeeds(survey),
    ...survey.tasks.flatMap((task) => stallNeeds(survey, task)),
  ];
  const isWorthWatching = panes.some((pane) => {
    const { state, reported } = stateOf(pane);
    return reported?.record.agent
      ? state === 'working' || state === 'dialog'
      : !state && tagsOf(pane, 'spawned').length > 0;
  });
  return { needs, isWorthWatching };
}
