import { spawn } from 'node:child_process';
import { shellQuote } from '../text/shell.js';
import { argumentsFor, newSeparator, type Tmux } from './run.js';
import { parseSnapshot, type Snapshot, snapshotCommands } from './snapshot.js';

export interface SnapshotHelper {
  /** Undefined means that takeSnapshot must do it, and explain a failure. */
  take(): Promise<Snapshot | undefined>;
  close(): void;
}

const TIME_LIMIT = 2000;

/** For a long-lived process: forking a large Node process costs as much as the tmux call, so a small shell does it. */
export function startSnapshotHelper(tmux: Tmux): SnapshotHelper {
  const separator = newSeparator();
  const end = newSeparator();
  const command = ['tmux', ...argumentsFor(tmux, snapshotCommands(separator))].map(shellQuote).join(' ');
  const script = `while read -r _; do ${command} </dev/null; printf '%s' "$?${end}"; done`;
  const shell = spawn('/bin/sh', ['-c', script], { env: tmux.env, stdio: ['pipe', 'pipe', 'ignore'] });
  const waiting: ((snapshot: Snapshot | undefined) => void)[] = [];
  let output = '';
  const close = (): void => {
    shell.stdin.destroy();
    shell.stdout.destroy();
    shell.kill();
    for (const resolve of waiting.splice(0)) resolve(undefined);
  };
  shell.on('error', close).on('exit', close).stdin.on('error', close);
  shell.stdout.setEncoding('utf8').on('data', (chunk: string) => {
    const answers = (output + chunk).split(end);
    output = answers.pop() ?? '';
    for (const answer of answers)
      waiting.shift()?.(answer.endsWith('\n0') ? parseSnapshot(answer, separator) : undefined);
  });
  return {
    close,
    async take() {
      if (shell.stdin.destroyed) return undefined;
      const timer = setTimeout(close, TIME_LIMIT);
      shell.stdin.write('\n');
      return new Promise<Snapshot | undefined>((resolve) => waiting.push(resolve)).finally(() => clearTimeout(timer));
    },
  };
}
