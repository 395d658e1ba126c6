import { Option } from 'commander';
import { DEFAULT_CHECK_SECONDS, DEFAULT_MAX_ROUNDS, LONGEST_CHECK_SECONDS, REPORT_TYPES } from '../../tasks/task.js';
import type { DismissFlags, SpawnFlags } from '../commands/spawn.js';
import type { MergeFlags, TaskFlags } from '../commands/task.js';
import type { WorkflowFlags } from '../commands/workflow.js';
import { type AgentmailCommand, collect, collectPairs, numberFlag } from './command.js';

const tasks = (): Promise<typeof import('../commands/task.js')> => import('../commands/task.js');
const spawning = (): Promise<typeof import('../commands/spawn.js')> => import('../commands/spawn.js');
const workflows = (): Promise<typeof import('../commands/workflow.js')> => import('../commands/workflow.js');

const score = numberFlag('points', { max: 100 });
const rounds = numberFlag('rounds', { min: 1, whole: true });
const checkSeconds = numberFlag('seconds', { min: 0.1, max: LONGEST_CHECK_SECONDS });

export function defineTasks(program: AgentmailCommand): void {
  program.commandsGroup('Delegating work:');
  defineTask(program.command('task'));
  defineWorkflow(program.command('workflow'));

  program
    .command('spawn')
    .description('Open a window with an agent in it')
    .usage('<name> [options] -- <command...>')
    .argument('<name>', 'its window name, and its address')
    .argument('<command...>', 'the program and its arguments')
    .option('--worktree', 'give it a git worktree and branch of its own')
    .option('--prepare <command>', 'a shell command to run in its folder first, such as "npm ci"')
    .option(
      '--timeout <seconds>',
      'how long to wait for a known client to be ready (default: 60)',
      numberFlag('seconds'),
    )
    .reportsJson()
    .examples('agentmail spawn impl --worktree -- claude')
    .runs(async (name: string, command: string[], flags: SpawnFlags) =>
      (await spawning()).runSpawn(name, command, flags),
    );

  program
    .command('dismiss')
    .description('Close a pane that spawn opened, keeping uncommitted work; or remove an empty mailbox')
    .argument('<name>')
    .option('--force', 'remove its worktree all the same, after saving the files that are not committed')
    .reportsJson()
    .examples('agentmail dismiss impl', 'agentmail dismiss impl --force')
    .runs(async (name: string, flags: DismissFlags) => (await spawning()).runDismiss(name, flags));
}

function defineTask(task: AgentmailCommand): void {
  task
    .description('Hand out work, and check what comes back')
    .examples('agentmail task assign impl "Fix the login bug" --check "npm test"', 'agentmail task list');
  const withId = (name: string, description: string): AgentmailCommand =>
    task.command(name).description(description).argument('<id>', "the task's id").reportsJson();

  task
    .command('assign')
    .description('Give a pane a task, or queue it for a group')
    .takesText()
    .argument('<recipient>', 'an agent, or @group for its next free member')
    .argument('<description...>', 'what to do; - reads stdin')
    .option('--check <command>', 'a command that must succeed; may be repeated', collect)
    .option('--after <id>', 'hold it until that task is merged; may be repeated', collect)
    .option('--check-timeout <seconds>', `each check's time limit (default: ${DEFAULT_CHECK_SECONDS})`, checkSeconds)
    .option('--reviewer <address>', 'a pane that must approve; may be repeated', collect)
    .option('--min-score <score>', 'the least score that counts as approval', score)
    .option('--deadline <time>', 'tell you if it is still open this long after its worker got it, such as 30m')
    .option('--reserve <pattern>', 'files to reserve for the assignee until it ends; may be repeated', collect)
    .option('--max-rounds <count>', `reports allowed before it fails (default: ${DEFAULT_MAX_ROUNDS})`, rounds)
    .reportsJson()
    .examples(
      'agentmail task assign impl "Fix the login bug" --check "npm test" --reviewer qa --min-score 80',
      'agentmail task assign @builders "Add the export button" --after xK7mN2pQ',
    )
    .runs(async (recipient: string, words: string[], flags: TaskFlags) =>
      (await tasks()).runAssign(recipient, words, flags),
    );

  withId('report', 'Report on a task that is assigned to this pane')
    .requiredOption('--summary <text>', 'what was done; - reads stdin')
    .takesEncoding()
    .option('--file <path>', 'a longer report to copy in, of at most 100 KB')
    .addOption(new Option('--type <type>', 'the kind of work').choices(REPORT_TYPES))
    .option('--evidence <key=value>', 'a fact to record; may be repeated', collectPairs)
    .option('--failed', 'give up')
    .examples('agentmail task report xK7mN2pQ --summary "Fixed" --type fix --evidence tests=42')
    .runs(async (id: string, flags: TaskFlags) => (await tasks()).runReport(id, flags));

  withId('verify', "Run the checks of a task that this pane assigned, in the assignee's folder")
    .option('--wait', 'wait for the report first')
    .option('--timeout <seconds>', 'with --wait: give up after this long, with exit 124', numberFlag('seconds'))
    .option('--check-timeout <seconds>', "each check's time limit, instead of the task's", checkSeconds)
    .option('--prepare <command>', "what to run before the checks, if they cannot run in the assignee's folder")
    .examples('agentmail task verify xK7mN2pQ --wait')
    .runs(async (id: string, flags: TaskFlags) => (await tasks()).runVerify(id, flags));

  withId('review', 'Approve or reject a report, as one of its reviewers')
    .takesText()
    .argument('[feedback...]', '- reads stdin')
    .addOption(new Option('--approve', 'accept it').conflicts('reject'))
    .option('--reject', 'send it back')
    .option('--score <score>', 'from 0 to 100', score)
    .option('--round <number>', 'refuse if the report is no longer this round', rounds)
    .examples(
      'agentmail task review xK7mN2pQ --approve --score 90',
      'agentmail task review xK7mN2pQ --reject "No test for the empty case"',
    )
    .runs(async (id: string, words: string[], flags: TaskFlags) => (await tasks()).runReview(id, words, flags));

  task
    .command('list')
    .description('List the tasks')
    .option('--open', 'leave out those that are done or failed')
    .reportsJson()
    .examples('agentmail task list --open')
    .runs(async (flags: TaskFlags) => (await tasks()).runList(flags));

  withId('show', 'Show every round, report and verdict')
    .examples('agentmail task show xK7mN2pQ')
    .runs(async (id: string, flags: TaskFlags) => (await tasks()).runShow(id, flags));

  withId('diff', "Show a task's own change, whatever its target has done since")
    .option('--stat', 'only the files, and how much each has changed')
    .examples('agentmail task diff xK7mN2pQ --stat')
    .runs(async (id: string, flags: TaskFlags) => (await tasks()).runDiff(id, flags));

  withId('merge', "Merge a task's accepted change into its target branch, if its checks pass on the result")
    .option('--no-check', 'do not run the checks on the result')
    .option('--check-timeout <seconds>', "each check's time limit, instead of the task's", checkSeconds)
    .option('--into <branch>', 'another branch than the one that it was assigned on')
    .option('--prepare <command>', "what to run before the checks, instead of the assignee's spawn --prepare")
    .examples('agentmail task merge xK7mN2pQ')
    .runs(async (id: string, flags: MergeFlags) => (await tasks()).runMerge(id, flags));

  withId('cancel', 'End a task that this pane assigned')
    .examples('agentmail task cancel xK7mN2pQ')
    .runs(async (id: string, flags: TaskFlags) => (await tasks()).runCancel(id, flags));
}

function defineWorkflow(workflow: AgentmailCommand): void {
  workflow
    .description('Drive tasks through the phases of a YAML file')
    .examples('agentmail workflow run fix.yaml --set bug="Login fails"');
  const withFile = (name: string, description: string): AgentmailCommand =>
    workflow
      .command(name)
      .description(description)
      .argument('<file>')
      .option('--set <key=value>', "a parameter's value; may be repeated", collectPairs)
      .reportsJson()
      .examples(`agentmail workflow ${name} fix.yaml --set bug="Login fails"`);
  const withRun = (name: string, description: string): AgentmailCommand =>
    workflow
      .command(name)
      .description(description)
      .argument('[id]', 'the run; by default the latest, and to approve or reject, the latest that is paused')
      .reportsJson()
      .examples(`agentmail workflow ${name}`);

  withFile('run', 'Run a workflow here, showing its progress').runs(async (file: string, flags: WorkflowFlags) =>
    (await workflows()).runWorkflow(file, flags),
  );
  withFile('check', 'Validate a workflow, and preview its first task').runs(
    async (file: string, flags: WorkflowFlags) => (await workflows()).runCheck(file, flags),
  );
  withRun('resume', 'Go on with a run that was interrupted')
    .option('--retry', 'after a failure or a rejection, do that phase again')
    .runs(async (id: string | undefined, flags: WorkflowFlags) => (await workflows()).runResume(id, flags));
  workflow
    .command('list')
    .description('List the runs')
    .reportsJson()
    .examples('agentmail workflow list')
    .runs(async (flags: WorkflowFlags) => (await workflows()).runList(flags));
  withRun('status', "Show a run's phases and tasks").runs(async (id: string | undefined, flags: WorkflowFlags) =>
    (await workflows()).runStatus(id, flags),
  );
  withRun('log', "Show a run's journal").runs(async (id: string | undefined, flags: WorkflowFlags) =>
    (await workflows()).runLog(id, flags),
  );

  const decisions = { approve: 'Let a paused run go on', reject: 'End a paused run as failed' };
  for (const [name, description] of Object.entries(decisions)) {
    withRun(name, description)
      .takesText()
      .argument('[note...]', 'passed on to the agents; - reads stdin')
      .runs(async (id: string | undefined, words: string[], flags: WorkflowFlags) =>
        (await workflows()).runDecision(name === 'approve', id === undefined ? [] : [id, ...words], flags),
      );
  }
}
