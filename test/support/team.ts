import { chmodSync, existsSync } from 'node:fs';
import { join } from 'node:path';
import { commit } from './repository.js';

/** A worker in a worktree, whose commands a test runs for it. */
export async function hire(world, lead, name, ...flags) {
  const { pane_id, worktree } = await world.json(lead, 'spawn', name, '--worktree', ...flags, 'cat');
  const pane = { id: pane_id, cwd: worktree, env: { ...lead.env, TMUX_PANE: pane_id } };
  return workerIn(world, lead, name, pane);
}

function workerIn(world, lead, name, pane) {
  const worktree = pane.cwd;
  const assign = async (...more) => (await world.json(lead, 'task', 'assign', name, 'Do it', ...more)).id;
  const report = (id, ...more) => world.ok(pane, 'task', 'report', id, '--summary', 'Did it', ...more);
  const finish = async (id) => {
    await report(id);
    await world.ok(lead, 'task', 'verify', id);
    return id;
  };
  /** A task from its assignment until it is done. */
  const deliver = async (files, check = 'true') => {
    const id = await assign('--check', check);
    commit(world, worktree, files);
    return finish(id);
  };
  return { impl: pane, worktree, assign, report, finish, deliver };
}

/** A repository on `main` with these files, and a lead. */
export function project(world, files = {}) {
  world.git(world.repo, 'symbolic-ref', 'HEAD', 'refs/heads/main');
  world.git(world.repo, 'config', 'user.name', 'Test');
  world.git(world.repo, 'config', 'user.email', 'test@example.com');
  commit(world, world.repo, { a: 'first\n', b: 'first\n', ...files });
  return world.window('lead');
}

/** The same, with a worker named impl. */
export async function team(world, files = {}, ...flags) {
  const lead = project(world, files);
  return { lead, ...(await hire(world, lead, 'impl', ...flags)) };
}

/** A worker in a worktree that the person made, on a branch of this name. */
export function guest(world, lead, name) {
  const worktree = join(world.root, name);
  world.git(world.repo, 'worktree', 'add', worktree);
  return workerIn(world, lead, name, world.window(name, { cwd: worktree }));
}

export const filesOn = (world, branch = 'main') =>
  world.git(world.repo, 'ls-tree', '-r', '--name-only', branch).split('\n');

export function script(world, path, text) {
  chmodSync(world.write(path, `#!/bin/sh\n${text}\n`), 0o755);
  return path;
}

export const gitHook = (world, name, text) => script(world, join(world.repo, '.git/hooks', name), text);

export const exists = (...parts) => existsSync(join(...parts));
