// What only a person can put right. The mailman tells `human` of each once, and `watch` lists them.

import type { LiveContext } from '../../../agents/context.js';
import { HUMAN, isPane, namedMailboxes, type Party } from '../../../agents/party.js';
import { stateReader } from '../../../agents/state.js';
import { usesStore } from '../../../agents/stores.js';
import { nameOf, tagsOf } from '../../../tmux/tags.js';
import { dialogSince, lookForDialogs, sightingOf } from '../../sightings.js';
import type { Assessment } from '../waking/assess.js';
import type { Memory } from '../waking/memory.js';
import type { Need, Survey } from './need.js';
import { closedPaneNeeds, DIALOG_TIME, loopNeeds, needOf } from './party-needs.js';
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
  memory: Memory,
  lookEvery: number,
): NeedsReport {
  const now = context.now();
  const stateOf = stateReader(context);
  const earlier = memory.firstSeen;
  memory.firstSeen = new Map();
  const survey: Survey = {
    context,
    tasks: memory.work.tasks(context),
    firstSeen: (cause) => memory.firstSeen.set(cause, earlier.get(cause) ?? now).get(cause) ?? now,
  };
  const assessed = new Map(assessments.map((each) => [each.party.key, each]));
  const isPerson = (party: Party): boolean =>
    (isPane(party) ? [party.window, nameOf(party)] : [party.address]).includes(HUMAN);
  const parties = [...context.snapshot.byKey.values(), ...namedMailboxes(context.store)].filter(
    (party) => !isPerson(party) && (usesStore(party, context.store) || assessed.has(party.key)),
  );
  const panes = parties.filter(isPane);

  const isDueUnseen = (party: Party): boolean => {
    const dueAt = (dialogSince(stateOf(party), memory.sightings.get(party.key)) ?? Infinity) + DIALOG_TIME;
    return memory.screensReadAt < dueAt && dueAt <= now;
  };
  if (Math.abs(now - memory.screensReadAt) >= lookEvery || panes.some(isDueUnseen)) {
    memory.sightings = lookForDialogs(context, panes, stateOf, memory.sightings);
    memory.screensReadAt = now;
  }
  for (const { party, view, screen } of assessments) {
    const sighting = view && isPane(party) && sightingOf(view, screen, memory.sightings.get(party.key), now);
    if (sighting) memory.sightings.set(party.key, sighting);
  }

  const needs = [
    ...parties.flatMap((party) => {
      const need = needOf(survey, party, stateOf(party), memory.sightings.get(party.key), assessed.get(party.key));
      return need ? [{ ...need, subject: party.address, key: party.key }] : [];
    }),
    ...closedPaneNeeds(survey, memory),
    ...memory.work.runs(context).flatMap((run) => needOfRun(survey, run) ?? []),
    ...loopNeeds(context),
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
