import { oneLine, quote } from '../text/printable.js';
import { readableOutput } from '../text/terminal-output.js';
import type { CheckResult } from './task.js';
export function checkText({ check, passed, problem, output }: CheckResult): string {
  if (passed) return `Check passed: ${oneLine(check)}`;
  const shown = readableOutput(output);
  return oneLine(`Check failed: ${check} (${problem})`) + (shown.trim() && `\n${quote(shown)}`);
}
