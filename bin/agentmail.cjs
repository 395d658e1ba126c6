#!/usr/bin/env node
const bundle = `${__dirname}/../dist/node/cli.cjs`;

if (require('node:fs').existsSync(bundle)) {
  require(bundle);
} else {
  console.error('error: agentmail has not been built\nRun `npm run build` in its folder.');
  process.exitCode = 1;
}
