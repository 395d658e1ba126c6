// tmux does not give names and paths back as they were given, and each version changes them differently.

/** Printed before other text, it shows whether this tmux puts a backslash before `$name` in its output, as 3.4 does. */
export const PROBE = '$p';

const VARIABLE = /\\(?=\$[A-Za-z_{])/g;

/** Takes the probe off an output's start, and undoes what it shows. */
export function readOutput(output: string): string {
  return (output.startsWith('\\') ? output.replace(VARIABLE, '') : output).slice(PROBE.length);
}

/**
 * tmux doubles the backslashes of a name when it stores it, and up to 3.4 puts one before `$name`. Before 3.7 it does
 * neither for a name given to `new-window`, so one that it cannot have escaped stays as it is.
 * Control characters keep their visible spelling.
 */
export function readName(stored: string, version: string): string {
  if (!stored.includes('\\')) return stored;
  const escapesVariables = /^3\.[0-4](?!\d)/.test(version);
  const rest = stored.replace(/\\[\\abtnvfr0-7]/g, '_');
  const isEscaped = escapesVariables ? !/\\(?!\$[A-Za-z_{])|(?<!\\)\$[A-Za-z_{]/.test(rest) : !rest.includes('\\');
  return isEscaped ? stored.replace(/\\([\\$])/g, '$1') : stored;
}
