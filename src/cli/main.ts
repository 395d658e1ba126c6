import { reportFailure } from './failure.js';

/**
 * Hooks run these thousands of times a day, so their plain forms go straight to the command without loading the parser.
 * Anything with a flag, or that may be a mistake, is left to it.
 */
async function runPlainForm([command, ...rest]: string[]): Promise<number | undefined> {
  const flags = rest.filter((arg) => arg.startsWith('-'));
  if (command === 'hook' && !flags.includes('--help') && !flags.includes('-h')) {
    return (await import('./commands/hook.js')).runHook(rest[0]);
  }
  if (command === 'receive' && (rest.length === 0 || rest.join() === '--hook')) {
    return (await import('./commands/receive.js')).runReceive({ hook: rest.length > 0 });
  }
  if (flags.length > 0) return undefined;
  if (command === 'send') return (await import('./commands/send.js')).runSend(rest, {});
  if (command === 'status' && rest.length === 1) return (await import('./commands/status.js')).runStatus(rest[0]);
  return undefined;
}

async function run(args: string[]): Promise<number> {
  return (await runPlainForm(args)) ?? (await import('./program.js')).runProgram(args);
}

const args = process.argv.slice(2);
run(args)
  .catch((error: unknown) => reportFailure(error, args.includes('--json')))
  .then((exitCode) => {
    process.exitCode = exitCode;
  });
