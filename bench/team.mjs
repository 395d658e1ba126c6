// A team's cost must grow no faster than its work. Stand-ins take tasks from the queue, and the driver merges them.
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { BINARY, inSandbox } from '../scripts/lib/sandbox.mjs';
import { run } from './tools.mjs';

/** Like a client, it reports its state, and runs nothing until it is woken. */
const STAND_IN = `#!/bin/bash
agentmail status ready
while read -r -p '> ' _; do
  agentmail status work
  for id in $(agentmail receive --all | sed -n 's/^> Task \\(.*\\) is assigned to you.*/\\1/p'); do
    echo "$id" > "$id"; git add "$id"; git commit -qm "$id"
    agentmail task report "$id" --summary Done > /dev/null
  done
  agentmail status ready
done
`;

/** Seconds from `up` to the last merge. Every fifth task waits for an earlier one. */
async function timeTeam(sandbox, agents, tasks) {
  const { repo, root, store } = sandbox;
  writeFileSync(join(root, 'bin/stand-in'), STAND_IN, { mode: 0o755 });
  const builder = { command: 'stand-in', count: agents, worktree: true, groups: ['builders'] };
  writeFileSync(join(repo, 'agentmail.yaml'), JSON.stringify({ agents: { builder }, checks: ['true'], merge: 'auto' }));
  for (const key of ['user.name', 'user.email']) sandbox.git(repo, 'config', key, 'bench');
  sandbox.git(repo, 'add', '.');
  sandbox.git(repo, 'commit', '-m', 'First');
  const lead = sandbox.window('lead');
  run([BINARY, 'status', 'offline'], lead);
  const began = performance.now();
  run([BINARY, 'up', '--json'], lead);
  const ids = [];
  for (let at = 0; at < tasks; at++) {
    const after = at % 5 === 4 ? ['--after', ids[at - 4]] : [];
    ids.push(JSON.parse(run([BINARY, 'task', 'assign', '@builders', `Part ${at}`, ...after, '--json'], lead)).id);
  }
  const merged = () => readFileSync(join(store, 'driver.log'), 'utf8').match(/is merged/g)?.length ?? 0;
  for (let last = { count: -1 }; merged() < tasks; await sleep(200)) {
    if (merged() !== last.count) last = { count: merged(), at: performance.now() };
    if (performance.now() - last.at > 180_000) throw new Error(`the team is stuck:\n${run([BINARY, 'summary'], lead)}`);
  }
  return (performance.now() - began) / 1000;
}

export async function team(sandbox) {
  const small = await timeTeam(sandbox, 5, 50);
  run([BINARY, 'down'], { cwd: sandbox.repo, env: sandbox.env });
  const large = await inSandbox((other) => timeTeam(other, 50, 500), { command: BINARY });
  return [
    { name: '5 agents and 50 tasks, from up to the last merge', value: small, unit: ' s' },
    { name: '50 agents and 500 tasks', value: large, unit: ' s' },
    { name: '  their ratio', value: large / small, unit: '×', limit: 10 },
  ];
}
