import { execa } from 'execa';
import { bestEffort } from './files.js';
import { SECOND } from './time.js';

export interface ShellOptions {
  folder?: string;
  env: NodeJS.ProcessEnv;
  seconds: number;
  input?: string;
  signal?: AbortSignal | undefined;
}

export interface ShellResult {
  /** How it failed; undefined when it succeeded. */
  failure: string | undefined;
  /** The end of all that it printed, and of its stdout alone. */
  output: string;
  stdout: string;
}

const OUTPUT_KEPT = 3000;

/**
 * Ends the command's whole group when descriptor 3 closes, which it does however this process ends.
 * The command itself does not get that descriptor.
 */
const SUPERVISOR = '(read -r _ <&3; kill -KILL 0) >/dev/null 2>&1 & exec /bin/sh -c "$0" 3<&-';

/** From the start of a line, if there is one. */
const tailOf = (text: string): string =>
  text.length > OUTPUT_KEPT ? `…${text.slice(-OUTPUT_KEPT).replace(/^.*(?=\n.)/, '')}` : text;

/** Runs a user's command line in a process group of its own, so that its children end with it. */
export async function runShell(
  command: string,
  { folder, env, seconds, input, signal }: ShellOptions,
): Promise<ShellResult> {
  const child = execa('/bin/sh', ['-c', SUPERVISOR, command], {
    ...(folder !== undefined && { cwd: folder }),
    env,
    extendEnv: false,
    detached: true,
    buffer: false,
    reject: false,
    stdio: [input === undefined ? 'ignore' : 'pipe', 'pipe', 'pipe', 'pipe'],
  });
  child.stdin?.on('error', () => {}).end(input);
  const tails = { output: '', stdout: '' };
  const keep =
    (...names: (keyof typeof tails)[]) =>
    (chunk: string): void => {
      for (const name of names) tails[name] = tailOf(tails[name] + chunk);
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
  child.once('exit', () => {
    clearTimeout(timer);
    killGroup();
    // A daemon that left the group could hold the pipes open for ever.
    setTimeout(() => [child.stdout, child.stderr].map((pipe) => pipe.destroy()), SECOND).unref();
  });
  const result = await child;
  clearTimeout(timer);
  signal?.removeEventListener('abort', killGroup);
  let failure: string | undefined;
  if (isLate) failure = `timed out after ${seconds} s`;
  else if (result.signal) failure = `killed by ${result.signal}`;
  else if (result.exitCode !== 0)
    failure = result.exitCode === undefined ? result.originalMessage : `exit ${result.exitCode}`;
  return { ...tails, failure };
}
