// What the person last ran `up` on. It is in their own folder, so neither a checkout nor a sandboxed agent can change it.

import { join } from 'node:path';
import type { Context, LiveContext } from '../agents/context.js';
import type { Journal } from '../store/records/journal.js';
import { userFilesOf } from '../store/user-state.js';
import { readIfPresent, removeFile, replaceFile } from '../system/files.js';
import { BY_AGENTMAIL, changeTask, type Step } from '../tasks/ledger.js';
import type { Task } from '../tasks/task.js';
import { isLanded } from '../tasks/task-state.js';
import { isCheck, type TeamTerms, underTeam, writeTeamTerms } from '../tasks/team-terms.js';
import { isObject, type JsonObject } from '../text/json.js';
import { arrayOf, isNumber, isString, objectOf, oneOf, optional, parseAs, recordOf } from '../text/shape.js';
import { pidOfServer } from '../tmux/snapshot.js';
import { BUILD } from '../version.js';
import type { TeamFile } from './file.js';

export interface ApprovedTeam extends Pick<TeamTerms, 'checks' | 'merge'> {
  /** The file's text, to show what has changed since. */
  source: string;
  /** From the project's folder. It is another file's if the team file is a link. */
  real_path: string;
  /** The patterns of the files that a task may not change unasked. */
  protect?: string[];
  /** By the agent's name. */
  preparations: Record<string, string>;
  /** The tmux server that the team was started on. */
  socket: string;
  server_pid: number;
  /** Of the agentmail that ran `up`, and so of its driver. */
  build?: JsonObject;
}

const shape = objectOf<ApprovedTeam>({
  checks: arrayOf(isCheck),
  merge: oneOf(['auto', 'manual']),
  source: isString,
  real_path: isString,
  protect: optional(arrayOf(isString)),
  preparations: recordOf(isString),
  socket: isString,
  server_pid: isNumber,
  build: optional(isObject),
});

const pathOf = (context: Context): string => join(userFilesOf(context).team, 'approved.json');

export const readApproved = (context: Context): ApprovedTeam | undefined =>
  parseAs(shape, readIfPresent(pathOf(context)));

/** With no file, the project has no team any more. */
export function approve(context: LiveContext, file: TeamFile | undefined): void {
  if (!file) {
    removeFile(pathOf(context));
    writeTeamTerms(context.store, undefined);
    return;
  }
  const { checks, merge, members, protect } = file.team;
  const approved: ApprovedTeam = {
    checks,
    merge,
    source: file.source,
    real_path: file.realPath,
    protect,
    preparations: Object.fromEntries(members.flatMap(({ name, prepare }) => (prepare ? [[name, prepare]] : []))),
    socket: context.tmux.socket,
    server_pid: pidOfServer(context.snapshot.server),
    build: { ...BUILD },
  };
  replaceFile(pathOf(context), JSON.stringify(approved));
  const groups = [...new Set(members.flatMap((member) => member.groups.map((group) => `@${group}`)))];
  writeTeamTerms(context.store, { checks, merge, groups, members: members.map(({ name }) => name), is_up: true });
}

/** Gives a task of the team the terms that hold now. With none, it keeps its checks, and is its assigner's to merge. */
export function applyTerms(context: LiveContext, journal: Journal, terms: ApprovedTeam | undefined): Promise<Task> {
  const step: Step = (task) => {
    if (!task.team || task.state === 'failed' || isLanded(task)) return undefined;
    const { checks, team } = terms
      ? underTeam(terms, task)
      : { checks: task.checks, team: { ...task.team, is_driven: false } };
    return JSON.stringify([checks, team]) === JSON.stringify([task.checks, task.team])
      ? undefined
      : { type: 'terms_changed', checks, team };
  };
  return changeTask(context, journal, step, BY_AGENTMAIL);
}
