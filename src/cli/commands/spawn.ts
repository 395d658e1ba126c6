import { basename } from 'node:path';
import { ensureMailman } from '../../mailman/control.js';
import { dismissAgent } from '../../spawn/dismiss.js';
import { clientSettingsIn } from '../../spawn/environment.js';
import { spawnAgent } from '../../spawn/spawn.js';
import { oneLine, plural, someOf } from '../../text/printable.js';
import { commandContext, workingFolder } from '../context.js';
import { type JsonFlag, printError, report } from '../output.js';
import { interruptibly } from '../signals.js';

export interface SpawnFlags extends JsonFlag {
  worktree?: boolean;
  prepare?: string;
  timeout?: number;
}

export interface DismissFlags extends JsonFlag {
  force?: boolean;
}

export function runSpawn(name: string, command: string[], flags: SpawnFlags): Promise<number> {
  return interruptibly(async (signal) => {
    const [context, folder] = [commandContext(), workingFolder()];
    const { worktree, prepare, timeout: seconds, json } = flags;
    const agent = await spawnAgent(context, {
      name,
      command,
      folder,
      worktree,
      prepare,
      seconds,
      signal,
      enlist: {
        launch: {
          name,
          command,
          folder,
          worktree: worktree === true,
          prepare,
          variables: clientSettingsIn(context.env),
        },
      },
      onProgress: json ? undefined : printError,
    });
    if (agent.ready && !json) printError(`${name} is ready`);
    await ensureMailman(context, folder);
    const lines = [
      `Spawned ${name} as ${agent.address}${agent.worktree ? `, in ${agent.worktree}` : ''}`,
      agent.behind > 0 &&
        `Its branch ${agent.branch} has work of its own, and is ${plural(agent.behind, 'commit')} behind yours`,
    ];
    return report(flags, agent, lines.flatMap((line) => (line ? oneLine(line) : [])).join('\n'));
  });
}

export async function runDismiss(name: string, flags: DismissFlags): Promise<number> {
  const agent = await dismissAgent(commandContext(), name, flags);
  const { worktree, branch, kept_because, kept_files, saved_to } = agent;
  const fate = kept_because ? `. Kept ${worktree}, because ${kept_because}` : `. Removed ${worktree}`;
  const lines = [
    `Dismissed ${name}${worktree ? `${fate}; its branch ${branch ? `${branch} ` : ''}stays` : ''}`,
    kept_files.length > 0 && `Files: ${someOf(kept_files)}`,
    saved_to && `Saved the files that were not committed in ${saved_to}`,
    worktree &&
      kept_because &&
      !flags.force &&
      `To remove it, saving any files: agentmail dismiss ${basename(worktree)} --force`,
  ];
  return report(flags, agent, lines.flatMap((line) => (line ? oneLine(line) : [])).join('\n'));
}
