// A project with a team file, whose agents are stand-ins.
import { symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { project } from './team.js';
import { isAlive, PROJECT, until } from './world.js';

/** What a stand-in does with a task, unless a test says otherwise. */
export const ADD_FILE = 'echo "$work" > "$work"; save; report';

export function crew(world, yaml, { act = ADD_FILE, files = {}, standIns = ['stand-in', 'claude', 'codex'] } = {}) {
  for (const name of standIns) symlinkSync(join(PROJECT, 'test/support/team-agent.sh'), join(world.root, 'bin', name));
  const setAct = (text) => world.write(join(world.home, 'act.sh'), text);
  setAct(act);
  project(world, { ...(yaml && { 'agentmail.yaml': yaml }), ...files });
  world.tmux('rename-window', '-t', 'work:lead', 'me');
  const paneOf = (name) => {
    const [id, pid, server] = world
      .tmux('list-panes', '-a', '-f', `#{==:#{window_name},${name}}`, '-F', '#{pane_id} #{pane_pid} #{pid}')
      .split(' ');
    return id
      ? {
          id,
          pid: Number(pid),
          cwd: world.repo,
          env: { ...world.env, TMUX: `${world.socket},${server},0`, TMUX_PANE: id },
        }
      : undefined;
  };
  const team = {
    me: paneOf('me'),
    setAct,
    paneOf,
    treeOf: (name) => join(world.root, 'repo.worktrees', name),
    notes: (name, kind) => world.read(join(world.home, `${name}.${kind}`)),
    up: (...flags) => world.json(team.me, 'up', ...flags),
    assign: async (to, work, ...flags) => (await world.json(team.me, 'task', 'assign', to, work, ...flags)).id,
    show: (id) => world.json(team.me, 'task', 'show', id),
    events: (id) => world.records(join(world.store, `tasks/${id}.jsonl`)),
    /** Resolves with the event, once the task's journal has so many of this type. */
    has: (id, type, count = 1) =>
      until(
        () =>
          `${type} in ${team.events(id).map((event) => event.type)}\n${world.log}${world.read(join(world.store, 'driver.log'))}`,
        () =>
          world.read(join(world.store, `tasks/${id}.jsonl`)).endsWith('\n') &&
          team.events(id).filter((event) => event.type === type)[count - 1],
      ),
    driverPid: () => Number([...world.read(join(world.store, 'driver.log')).matchAll(/PID: (\d+)/g)].at(-1)?.[1]),
    /** Ends tmux, the mailman and the driver at one stroke, and opens a new session of this name. */
    async reboot(session = 'work') {
      const pids = [team.driverPid(), Number(world.read(join(world.store, 'mailman.pid')))].filter(
        (pid) => pid && isAlive(pid),
      );
      for (const pid of pids) process.kill(pid, 'SIGKILL');
      await world.stopServer();
      await until('them to end', () => !pids.some(isAlive));
      team.me = world.window('me', { session });
    },
  };
  return team;
}

export const builders = (count, rest = '', command = 'stand-in') =>
  `agents:\n  b: {command: ${command}, count: ${count}, worktree: true, groups: [builders]}\n${rest}`;

export const auto = (check = '"true"') => `checks: [${check}]\nmerge: auto\n`;

export const waitFor = (name) => `until [ -e "$HOME/${name}" ]; do sleep 0.05; done`;
