// The work of the team run, and the mock models that do it. A model goes only by its conversation, as a real one would.
import { NUDGE, until } from '../support/world.js';
import { cameWithNudge } from './mock-model.mjs';

export const PROMPT = 'queue-the-twenty-tasks';
export const CHECK = `for part in part-*; do [ -e "$part" ] || continue; for need in $(cat "$part"); do test -e "$need" || exit 1; done; done
if ls broken-* 2>/dev/null; then exit 1; fi
if grep -s '^<<<' shared; then exit 1; fi
if [ -e left ] && [ -e right ] && [ ! -e truce ]; then echo 'left and right need a truce'; exit 1; fi
`;

/** Twenty parts. Two pairs are done side by side: one conflicts, and one passes only apart. Four fail at first. */
export function planParts(dice) {
  const parts = Array.from({ length: 20 }, (_, at) => ({ name: `part-${at + 1}`, after: [] }));
  const [early, late] = dice.shuffle([dice.pick([0, 2, 4]), dice.pick([10, 12, 14])]);
  for (const [at, file] of [
    [early, 'shared'],
    [late, 'left'],
  ]) {
    Object.assign(parts[at], { file, partner: parts[at + 1] });
    Object.assign(parts[at + 1], { file: file === 'left' ? 'right' : file, partner: parts[at] });
  }
  const others = parts.filter(({ partner }) => !partner);
  for (const part of dice.shuffle(others).slice(0, 4)) part.failsFirst = true;
  for (const part of dice.shuffle(others.filter((each) => parts.indexOf(each) > 2)).slice(0, 10))
    part.after = dice.shuffle(parts.slice(0, parts.indexOf(part))).slice(0, dice.pick([1, 2]));
  return parts;
}

/** Calls `receive` if a nudge has not brought the mail, and otherwise asks `policy`. */
function reading(policy) {
  let isReading = false;
  return (json, texts) => {
    isReading = !isReading && !cameWithNudge(json) && texts.slice(-3).some((text) => text?.split('\n').includes(NUDGE));
    return isReading ? { tool: 'receive' } : policy(json);
  };
}

export const leadPolicy = (parts) =>
  reading((json) => {
    const ids = [...new Set([...json.matchAll(/id\W+(\w{8})\W+state\W+queued/g)].map(([, id]) => id))];
    const part = json.includes(PROMPT) ? parts[ids.length] : undefined;
    const after = part?.after.map((each) => ids[parts.indexOf(each)]);
    return part
      ? { tool: 'task', input: { action: 'assign', recipient: '@builders', text: `Make ${part.name}.`, after } }
      : {};
  });

export const workerPolicy = (parts, faults) =>
  reading(async (json) => {
    const turn = [...json.matchAll(/Task (\w{8}) (is assigned|needs more work)/g)].at(-1);
    const since = json.slice(turn?.index);
    const countOf = (text) => since.split(text).length - 1;
    // A report that is refused for its new files is made again.
    if (!turn || countOf(`REPORTED-${turn[1]}`) > countOf('would commit new files')) return {};
    const [, id, kind] = turn;
    if (since.includes(`WORKED-${id}`))
      return { tool: 'task', input: { action: 'report', id, text: `REPORTED-${id}` } };
    const [, name] = new RegExp(`Task ${id} is assigned.*?Make (part-\\d+)`).exec(json);
    const part = parts.find((each) => each.name === name);
    part.isBegun = true;
    await until(`the partner of ${name}`, () => !part.partner || part.partner.isBegun, 600_000);
    const mayCommit = !json.includes('Do not commit: your sandbox');
    const needs = part.after.map((each) => each.name).join(' ');
    const first = [
      `for need in ${needs}; do test -e $need || echo LACK''ING-$need; done`,
      `echo ${needs} > ${name}`,
      part.file && `echo ${name} > ${part.file}`,
      part.failsFirst && `echo > broken-${name}`,
    ];
    const mend = [
      `test -e broken-${name} && unlink broken-${name}`,
      since.includes('conflicts with') && 'echo both > shared',
      since.includes('need a truce') && 'echo > truce',
    ];
    if (json.includes('LACKING-')) faults.add(`a worker lacked what ${/LACKING-\S+/.exec(json)} made`);
    const commit = mayCommit && `git add -A -- . ':!.opencode' && git commit -qm ${name}`;
    return {
      shell: [...(kind === 'is assigned' ? first : mend), commit, `echo WORK''ED-${id}`].filter(Boolean).join('; '),
    };
  });
