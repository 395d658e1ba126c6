import { existsSync, readFileSync, statSync } from 'node:fs';
import { resolve } from 'node:path';
import { runInNewContext } from 'node:vm';
import { explain } from '../errors.js';
import { runShell } from '../system/shell-command.js';
import { SECOND } from '../system/time.js';
import { parseNumber } from '../tasks/fields.js';
import type { Check, CheckResult } from '../tasks/task.js';
import { describeCheck } from '../tasks/task-state.js';
import { decodeLeniently } from '../text/decode.js';

export interface CheckEnv {
  folder: string;
  env: NodeJS.ProcessEnv;
  /** For a check that has no limit of its own. */
  seconds: number;
  signal?: AbortSignal | undefined;
}

type Outcome = Omit<CheckResult, 'check'>;

const LARGEST_FILE = 64 * 1024 * 1024;
const PATTERN_SECONDS = 5;

const judged = (problem: string | undefined, output = ''): Outcome => ({
  passed: problem === undefined,
  problem,
  output,
});

/** All at once. */
export function runChecks(checks: Check[], checkEnv: CheckEnv): Promise<CheckResult[]> {
  const run = async (check: Check): Promise<Outcome> => {
    if (!existsSync(checkEnv.folder)) return judged(`the folder ${checkEnv.folder} is gone`);
    return 'command' in check ? checkCommand(check, checkEnv) : checkFile(check, checkEnv);
  };
  return Promise.all(
    checks.map(async (check) => ({
      check: describeCheck(check),
      ...(await run(check).catch((error: unknown) => judged(explain(error).message))),
    })),
  );
}

function checkFile({ file, contains }: Extract<Check, { file: string }>, { folder }: CheckEnv): Outcome {
  const path = resolve(folder, file);
  if (!existsSync(path)) return judged('no such file');
  if (contains === undefined) return judged(undefined);
  const stat = statSync(path);
  if (!stat.isFile() || stat.size > LARGEST_FILE) return judged('not a regular file of at most 64 MiB');
  const input = { pattern: new RegExp(contains, 'm'), text: decodeLeniently(readFileSync(path), file).text };
  // Only for its time limit: a pattern can backtrack without end.
  const isFound: boolean = runInNewContext('pattern.test(text)', input, { timeout: PATTERN_SECONDS * SECOND });
  return judged(isFound ? undefined : 'the pattern is not in it');
}

async function checkCommand(
  { command, min, max, timeout }: Extract<Check, { command: string }>,
  checkEnv: CheckEnv,
): Promise<Outcome> {
  const seconds = timeout ?? checkEnv.seconds;
  const { failure, output, stdout } = await runShell(command, { ...checkEnv, seconds });
  if (failure !== undefined || (min === undefined && max === undefined)) return judged(failure, output);
  const lastLine = stdout.trim().split('\n').at(-1) ?? '';
  const value = parseNumber(lastLine.replace(/%\s*$/, ''));
  if (value === undefined) return judged('its last line is not a number', output);
  return judged(value < (min ?? -Infinity) || value > (max ?? Infinity) ? `it gave ${value}` : undefined, output);
}
