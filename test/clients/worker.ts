// A mock model that does the tasks that it is mailed.
import { NUDGE } from '../support/world.js';
import { cameWithNudge } from './mock-model.mjs';

const TURN = /Task (\w{8}) (?:is assigned|needs more work)/g;

/** For each task mail it runs `work`, commits the files that it changed and reports. */
export function doTasks(model, work) {
  const worker = { tasks: [], steps: [] };
  let isReading = false;
  let handled = 0;
  model.policy = (json, texts) => {
    const turns = [...json.matchAll(TURN)];
    // Fewer than before means a new conversation.
    if (turns.length !== handled && turns.length > 0) {
      const id = turns.at(-1)[1];
      if (!worker.tasks.includes(id)) worker.tasks.push(id);
      worker.steps = [
        {
          shell: `${work}; git add -u; git -c user.name=Agent -c user.email=agent@example.com commit -qm Work`,
          escalate: true,
        },
        { tool: 'task', input: { action: 'report', id, text: 'Did it' } },
      ];
    }
    handled = turns.length;
    isReading =
      !isReading &&
      worker.steps.length === 0 &&
      !cameWithNudge(json) &&
      texts.slice(-3).some((text) => text?.split('\n').includes(NUDGE));
    return isReading ? { tool: 'receive' } : worker.steps.shift();
  };
  return worker;
}
