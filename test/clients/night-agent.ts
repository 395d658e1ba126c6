// One agent of the night run: a real client, and the mock model that drives it and notes what it was shown.
import { NUDGE } from '../support/world.js';
import { cameWithNudge, startMockModel } from './mock-model.mjs';

const TEXT = /MAIL-\d+-/g;
const REPEAT = /(?:Repeat: |repeat\W+)delivered before.{0,120}?(MAIL-\d+-)/g;
/** Claude Code itself puts the text that continues a turn into the request twice. */
const SECOND_COPY = /Stop hook blocking error from command:(?:[^"\\]|\\.)*/g;

/** `post` gives the calls with which the agent sends mail now, if any. */
export async function nightAgent(client, post) {
  const model = await startMockModel();
  const agent = {
    client,
    model,
    /** By text: when the model first answered a request that had it, and when it first had it a second time. */
    seenAt: new Map(),
    repeatedAt: new Map(),
    /** Every text in any request, answered or not. */
    shown: new Set(),
    drafts: new Set(),
    /** All its model's requests, and those that were answered only with a call of `receive`. */
    requests: 0,
    readingRequests: 0,
    /** When faults began and ended. */
    faults: [],
    /** A fault's step, for the next request that has new mail in it, which is when a fault can lose some. */
    next: undefined,
    /** For a worker of the workflow: its step for a request, if it has a task to do. */
    duty: undefined,
  };
  let sends = 0;
  model.policy = (json, texts) => {
    // A night's requests would fill the memory.
    model.requests.length = 0;
    agent.requests++;
    const shown = json.replace(SECOND_COPY, '').match(TEXT) ?? [];
    for (const text of shown) agent.shown.add(text);
    const twice = shown.filter((text, at) => shown.indexOf(text) !== at);
    for (const text of [...twice, ...[...json.matchAll(REPEAT)].map(([, each]) => each)]) {
      if (!agent.repeatedAt.has(text)) agent.repeatedAt.set(text, Date.now());
    }
    for (const draft of json.match(/DRAFT[a-z]+/g) ?? []) agent.drafts.add(draft);

    const { next, isReading } = agent;
    if (next && shown.some((text) => !agent.seenAt.has(text))) {
      agent.next = undefined;
      return next();
    }
    const isNudged =
      texts.at(-1)?.includes('hello') !== true && texts.slice(-3).some((text) => text?.split('\n').includes(NUDGE));
    // Once, and only if the nudge did not bring it all, as its briefing says.
    agent.isReading = isNudged && !isReading && !cameWithNudge(json);
    if (agent.isReading) agent.readingRequests++;
    if (agent.isReading) return { tool: 'receive' };
    const duty = agent.duty?.(json);
    if (duty) return duty;
    const calls = sends++ < 2 ? post(agent) : [];
    if (calls.length > 0) return calls;
    sends = 0;
    return {};
  };
  model.onAnswered = (json) => {
    for (const text of json.match(TEXT) ?? []) if (!agent.seenAt.has(text)) agent.seenAt.set(text, Date.now());
  };
  return agent;
}
