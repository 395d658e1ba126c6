import { spawn } from 'node:child_process';
import { existsSync, readFileSync, statSync } from 'node:fs';
import { resolve } from 'node:path';
import { runInNewContext } from 'node:vm';
import { explain } from '../errors.js';
import { bestEffort } from '../system/files.js';
import { SECOND } from '../system/time.js';
import { decodeLeniently } from '../text/decode.js';
import { parseNumber } from './fields.js';
import { type Check, type CheckResult, describeCheck } from './task.js';

export interface CheckEnv {
  folder: string;
  env: NodeJS.ProcessEnv;
  /** For a check that has no limit of its own. */
  seconds: number;
  signal?: AbortSignal | undefined;
}

type Outcome = Omit<CheckResult, 'check'>;

const OUTPUT_KEPT = 3000;
const LARGEST_FILE = 64 * 1024 * 1024;
const PATTERN_SECONDS = 5;

const judged = (problem: string | undefined, output = ''): Outcome => ({
  passed: problem === undefined,
  problem,
  output,
});

/** All at once. Only the command line's `task verify` and `workflow run` may import this. */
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
  const { ending, output, stdout } = await execute(command, { ...checkEnv, seconds });
  if (ending !== undefined || (min === undefined && max === undefined)) return judged(ending, output);
  const lastLine = stdout.trim().split('\n').at(-1) ?? '';
  const value = parseNumber(lastLine.replace(/%\s*$/, ''));
  if (value === undefined) return judged('its last line is not a number', output);
  return judged(value < (min ?? -Infinity) || value > (max ?? Infinity) ? `it gave ${value}` : undefined, output);
}

/** `ending` says how it failed. It runs in a process group of its own, so that its children end with it. */
function execute(
  command: string,
  { folder, env, seconds, signal }: CheckEnv,
): Promise<{ ending?: string; output: string; stdout: string }> {
  return new Promise((settle, fail) => {
    const child = spawn('/bin/sh', ['-c', command], {
      cwd: folder,
      env,
      detached: true,
      stdio: ['ignore', 'pipe', 'pipe'],
    });
    const tails = { output: '', stdout: '' };
    const keep =
      (...names: (keyof typeof tails)[]) =>
      (chunk: string): void => {
        for (const name of names) tails[name] = (tails[name] + chunk).slice(-OUTPUT_KEPT);
      };
    child.stdout.setEncoding('utf8').on('data', keep('output', 'stdout'));
    child.stderr.setEncoding('utf8').on('data', keep('output'));
    const killGroup = (): void => void bestEffort(() => child.pid && process.kill(-child.pid, 'SIGKILL'));
    let isLate = false;
    const timer = setTimeout(() => {
      isLate = true;
      killGroup();
    }, seconds * SECOND);
    signal?.addEventListener('abort', killGroup);
    const tidy = (): void => {
      clearTimeout(timer);
      signal?.removeEventListener('abort', killGroup);
    };
    child.once('error', (error) => {
      tidy();
      fail(error);
    });
    child.once('exit', () => {
      tidy();
      killGroup();
      // A daemon that left the group could hold the pipes open for ever.
      setTimeout(() => [child.stdout, child.stderr].map((pipe) => pipe.destroy()), SECOND).unref();
    });
    child.once('close', (code, killer) => {
      const failure = code === 0 ? undefined : code === null ? `killed by ${killer}` : `exit ${code}`;
      settle({ ...tails, ending: isLate ? `timed out after ${seconds} s` : failure });
    });
  });
}
