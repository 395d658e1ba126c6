/** The command line that starts this program again. The single binary has no script to name. */
export function selfCommand(): [string, ...string[]] {
  const [, script = ''] = process.argv;
  return script.startsWith('/$bunfs/') ? [process.execPath] : [process.execPath, script];
}
