import { tmuxEnvFromVariables } from '../tmux/environment.js';
import { prefetchSnapshot } from '../tmux/snapshot.js';
import type { HeadStart } from './context.js';

type PlainForm = (headStart: HeadStart) => Promise<number>;

/**
 * Hooks run these thousands of times a day, so their plain forms skip loading the parser.
 * Anything with a flag, or that may be a mistake, is left to it.
 */
function plainForm([command, ...rest]: string[]): PlainForm | undefined {
  const flags = rest.filter((arg) => arg.startsWith('-'));
  if (command === 'hook' && !flags.includes('--help') && !flags.includes('-h')) {
    // The parser would exit 1 on a mistake, which a hook must not.
    const [, name] = /(?:^|\0)--as[=\0]([^\0]+)/.exec(rest.join('\0')) ?? [];
    if (name) process.env.AGENTMAIL_AS = name;
    return async (headStart) => (await import('./commands/hook.js')).runHook(rest[0], flags, headStart);
  }
  if (command === 'receive' && (rest.length === 0 || rest.join() === '--hook')) {
    return async (headStart) =>
      (await import('./commands/receive.js')).runReceive({ hook: rest.length > 0 }, headStart);
  }
  // Not when the text is on stdin, which may take so long that the snapshot would be out of date.
  if (command === 'send' && rest.length > 1 && flags.length === 0) {
    return async (headStart) => (await import('./commands/send.js')).runSend(rest, {}, headStart);
  }
  if (command === 'status' && rest.length === 1 && flags.length === 0) {
    return async (headStart) => (await import('./commands/status.js')).runStatus(rest[0], headStart);
  }
  return undefined;
}

async function run(args: string[]): Promise<number> {
  try {
    const plain = plainForm(args);
    if (!plain) return await (await import('./program.js')).runProgram(args);
    const tmux = tmuxEnvFromVariables(process.env);
    // All output is written by now, and Node takes milliseconds to wind down by itself.
    return process.exit(await plain(tmux && prefetchSnapshot(tmux)));
  } catch (error) {
    return (await import('./failure.js')).reportFailure(error, args.includes('--json'));
  }
}

run(process.argv.slice(2)).then((exitCode) => {
  process.exitCode = exitCode;
});
