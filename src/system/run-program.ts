import { codeOf } from '../errors.js';

export interface Finished {
  /** Null when a signal ended it. */
  status: number | null;
  stdout: string;
  stderr: string;
  /** `ENOENT` when there is no such program, `ETIMEDOUT` when it was killed for taking too long. */
  error: string | undefined;
}

interface BunRuntime {
  spawn(command: string[], options: object): { exited: Promise<number>; stdout: { text(): Promise<string> } };
  spawnSync(
    command: string[],
    options: object,
  ): { exitCode: number | null; stdout: Buffer; stderr: Buffer; exitedDueToTimeout?: boolean };
}

const bun = (globalThis as { Bun?: BunRuntime }).Bun;
const OUTPUT_LIMIT_BYTES = 256 * 1024 * 1024;

/** Runs a short helper program to its end. It is looked up on the PATH of `env`. */
export function runProgram(program: string, args: string[], env: NodeJS.ProcessEnv, timeout: number): Finished {
  const options = { env, timeout, killSignal: 'SIGKILL', maxBuffer: OUTPUT_LIMIT_BYTES } as const;
  if (!bun) {
    const { spawnSync } = process.getBuiltinModule('node:child_process');
    const { status, stdout, stderr, error } = spawnSync(program, args, {
      ...options,
      stdio: ['ignore', 'pipe', 'pipe'],
    });
    return { status, stdout: stdout?.toString() ?? '', stderr: stderr?.toString() ?? '', error: codeOf(error) };
  }
  // In the single binary, loading node:child_process would cost more than the tmux call itself.
  try {
    const { exitCode, stdout, stderr, exitedDueToTimeout } = bun.spawnSync([program, ...args], {
      ...options,
      stdin: 'ignore',
    });
    return {
      status: exitCode,
      stdout: stdout.toString(),
      stderr: stderr.toString(),
      error: exitedDueToTimeout ? 'ETIMEDOUT' : undefined,
    };
  } catch (error) {
    return { status: null, stdout: '', stderr: '', error: codeOf(error) ?? String(error) };
  }
}

/**
 * Starts a program, so that it runs while this one is still loading. Gives its output, or undefined if it failed or
 * was not started: under Node, setting up an asynchronous child costs more than the overlap saves.
 */
export async function runAhead(
  program: string,
  args: string[],
  env: NodeJS.ProcessEnv,
  timeout: number,
): Promise<string | undefined> {
  try {
    const child = bun?.spawn([program, ...args], { env, timeout, killSignal: 'SIGKILL', stderr: 'ignore' });
    const output = await child?.stdout.text();
    return (await child?.exited) === 0 ? output : undefined;
  } catch {
    return undefined;
  }
}
