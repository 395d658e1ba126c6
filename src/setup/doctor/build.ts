import { existsSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { canonicalPath, readJsonFile } from '../../system/files.js';
import { IS_BINARY, selfCommand } from '../../system/self.js';
import { shellQuote } from '../../text/shell.js';
import { VERSION } from '../../version.js';
import { ok, type Result } from './finding.js';

/** Both builds work, so neither is a warning. */
export function checkBuild(env: NodeJS.ProcessEnv): Result {
  const path = canonicalPath(selfCommand().at(-1) ?? '');
  if (IS_BINARY) return ok(`${VERSION}, the single binary (${path})`);
  return ok(
    `${VERSION}, the Node build, which starts more slowly than the single binary. ${howToGetBinary(path, env)}`,
  );
}

function howToGetBinary(script: string, env: NodeJS.ProcessEnv): string {
  const root = dirname(dirname(script));
  if (env.AGENTMAIL_BUILD === 'node') return 'AGENTMAIL_BUILD=node asks for it.';
  if (env.BUN_OPTIONS) return 'BUN_OPTIONS is set, and the binary would not start with it.';
  if (!canHaveBinary()) return 'There is none for this kind of machine.';
  if (existsSync(join(root, 'scripts/ensure.mjs')))
    return `To get that: cd ${shellQuote(root)} && npm run build && npm install -g .`;
  return readJsonFile(join(root, 'package.json')).optionalDependencies
    ? `To get that, install ${basename(root)} again with its optional dependencies.`
    : 'To get that, install it from a clone on this machine.';
}

function canHaveBinary(): boolean {
  const isMusl =
    process.platform === 'linux' && !JSON.stringify(process.report.getReport()).includes('glibcVersionRuntime');
  return ['x64', 'arm64'].includes(process.arch) && !isMusl;
}
