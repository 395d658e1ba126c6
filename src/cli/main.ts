import { reportFailure } from './failure.js';

async function run(args: string[]): Promise<number> {
  const { runProgram } = await import('./program.js');
  return runProgram(args);
}

const args = process.argv.slice(2);
run(args)
  .catch((error: unknown) => reportFailure(error, args.includes('--json')))
  .then((exitCode) => {
    process.exitCode = exitCode;
  });
