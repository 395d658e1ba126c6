// `npm run coverage`: runs the suite, and counts the lines of src/ that its child processes ran.
import { spawnSync } from 'node:child_process';
import { mkdtempSync, readdirSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { mergeScriptCovs } from '@bcoe/v8-coverage';
import { CoverageReport } from 'monocart-coverage-reports';
import { NODE_COMMAND, PROJECT } from './lib/sandbox.mjs';

const LEAST_PERCENT = 80;
const bundles = new Map(
  ['cli.cjs', 'index.js']
    .map((name) => join(PROJECT, 'dist/node', name))
    .map((path) => [pathToFileURL(path).href, path]),
);

const raw = mkdtempSync(join(tmpdir(), 'agentmail-coverage-'));
try {
  const env = { ...process.env, NODE_V8_COVERAGE: raw, AGENTMAIL_TEST_COMMAND: NODE_COMMAND };
  const { status } = spawnSync(
    join(PROJECT, 'node_modules/.bin/vitest'),
    ['run', '--exclude', 'test/hub/**', ...process.argv.slice(2)],
    {
      stdio: 'inherit',
      env,
    },
  );
  const report = new CoverageReport({
    outputDir: join(PROJECT, 'coverage'),
    reports: [['console-details', { metrics: ['lines'] }]],
    sourceFilter: (path) => path.startsWith('src/'),
  });
  const scripts = readdirSync(raw).flatMap((file) => scriptsIn(join(raw, file)));
  for (const [url, path] of bundles) {
    const merged = mergeScriptCovs(scripts.filter((script) => script.url === url));
    const sourceMap = JSON.parse(readFileSync(`${path}.map`, 'utf8'));
    sourceMap.sourcesContent = sourceMap.sources.map((source) =>
      source.startsWith('../') ? readFileSync(join(path, '..', source), 'utf8') : '',
    );
    if (merged) await report.add([{ ...merged, source: readFileSync(path, 'utf8'), sourceMap }]);
  }
  const { pct } = (await report.generate()).summary.lines;
  console.log(`Line coverage: ${pct}% (at least ${LEAST_PERCENT}% is required)`);
  process.exitCode = status === 0 && pct >= LEAST_PERCENT ? 0 : 1;
} finally {
  rmSync(raw, { recursive: true, force: true });
}

/** A process that a test killed may have left half a file. */
function scriptsIn(file) {
  try {
    return JSON.parse(readFileSync(file, 'utf8')).result.filter(({ url }) => bundles.has(url));
  } catch {
    return [];
  }
}
