const [, script = ''] = process.argv;

export const IS_BINARY: boolean = script.startsWith('/$bunfs/');

/** The command line that starts this program again. The single binary has no script to name. */
export function selfCommand(): [string, ...string[]] {
  return IS_BINARY ? [process.execPath] : [process.execPath, script];
}
