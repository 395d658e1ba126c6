/** The command line that starts this program again. */
export function selfCommand(): [string, ...string[]] {
  return [process.execPath, ...process.argv.slice(1, 2)];
}
