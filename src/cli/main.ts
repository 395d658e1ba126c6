import { reportFailure } from './failure.js';

async function run(args: string[]): Promise<number> {
  const { runProgram } = await import('./program.js');
  return runProgram(args);
}

run(process.argv.slice(2))
  .catch(reportFailure)
  .then((exitCode) => {
    process.exitCode = exitCode;
  });
