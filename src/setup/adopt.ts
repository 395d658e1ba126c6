import { isUnderKnownAgent } from '../agents/act-as.js';
import type { Context } from '../agents/context.js';
import { withSnapshot } from '../agents/locate.js';
import { AgentmailError } from '../errors.js';
import { inheritedSettings } from '../mailman/settings.js';
import { projectStoreOf } from '../store/project.js';
import { runningMailman } from '../store/records/mailman.js';
import { STORE_NAME } from '../store/repository.js';
import { hasTeamDriver } from '../tasks/driver-control.js';
import { oneLine } from '../text/printable.js';
import { shellQuote } from '../text/shell.js';
import { adoptableLink, adoptFiles, adoptLink } from '../upgrade/adopt.js';
import { openStore } from '../upgrade/open.js';

/** Only a person can vouch for a store, since its tasks and runs name commands. Returns what was adopted. */
export function adopt(context: Context, folder: string): string[] {
  if (isUnderKnownAgent(withSnapshot({ ...context, as: undefined, worksOutside: true })))
    throw new AgentmailError(
      'not_allowed',
      "a process under one of this project's agents cannot adopt files",
      'Ask the person: `agentmail ask human`.',
    );
  const { project } = context;
  if (!project) return [];
  const link = adoptableLink(project);
  if (!link) return adoptFiles(project, context.store, folder);
  if (runningMailman(context.store) || hasTeamDriver(context.store))
    throw new AgentmailError(
      'wrong_state',
      `the store cannot move to where ${oneLine(link)} leads while its mailman or its team is running`,
      'Run `agentmail down` if there is a team, and `agentmail mailman stop`. Then adopt again.',
    );
  adoptLink(project, link, context.store);
  return [STORE_NAME, ...adoptFiles(project, openStore(projectStoreOf(project).root, context), folder)];
}

/** The line that starts the project's mailman as it was, if it had a notify command and is not running. */
export function restartLine(context: Context): string | undefined {
  const { notify } = inheritedSettings(context);
  if (notify === undefined || runningMailman(context.store)) return undefined;
  return `AGENTMAIL_NOTIFY=${shellQuote(notify)} agentmail mailman start`;
}
