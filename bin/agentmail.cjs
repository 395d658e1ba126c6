#!/usr/bin/env node
// Starts the Node build. The commands that hooks run keep V8's compiled code between runs, which saves parsing it each time.
const fs = require('node:fs');

const folder = `${__dirname}/../dist/node`;
const bundle = `${folder}/cli.cjs`;
const command = process.argv[2];

function runWithCodeCache() {
  const source = fs.readFileSync(bundle, 'latin1');
  // V8 only compares the source's length, so the name carries the build's digest, which is its first line.
  const name = `${source.slice(3, 19)}-${process.version}-${process.arch}-${command}`;
  const { XDG_CACHE_HOME, HOME } = process.env;
  // The second is for an installation that this user cannot write to.
  const places = [
    `${folder}/cache`,
    ...(XDG_CACHE_HOME || HOME ? [`${XDG_CACHE_HOME || `${HOME}/.cache`}/agentmail`] : []),
  ];
  const found = places.find((place) => fs.existsSync(`${place}/${name}`));
  let cachedData;
  try {
    cachedData = found && fs.readFileSync(`${found}/${name}`);
  } catch {}
  const script = new (require('node:vm').Script)(`(function (require) {${source}\n})`, {
    filename: bundle,
    cachedData,
  });
  // At exit, so that it holds the functions that this command really ran.
  if (!cachedData || script.cachedDataRejected)
    process.once('exit', () => places.some((place) => save(place, name, script)));
  script.runInThisContext()((id) => require(id.startsWith('.') ? `${folder}/${id}` : id));
}

function save(place, name, script) {
  const draft = `${place}/${name}.${process.pid}`;
  try {
    fs.mkdirSync(place, { recursive: true });
    fs.writeFileSync(draft, script.createCachedData(), { flush: true });
    fs.renameSync(draft, `${place}/${name}`);
    return true;
  } catch {
    if (fs.existsSync(draft)) fs.rmSync(draft);
    return false;
  }
}

/** A clone has its sources. A package that npm made with scripts off has neither those nor a build. */
function howToBuild(root) {
  return fs.existsSync(`${root}/scripts/ensure.mjs`)
    ? `Build it with: npm run build --prefix '${root.replaceAll("'", "'\\''")}'`
    : `npm installed ${root} without running its build. Clone the repository, and in the clone run: npm run build && npm install -g .`;
}

if (!fs.existsSync(bundle)) {
  console.error(`error: agentmail has not been built\n${howToBuild(require('node:path').dirname(__dirname))}`);
  process.exitCode = 1;
} else if (['send', 'receive', 'status', 'hook'].includes(command) && !process.env.NODE_V8_COVERAGE) {
  runWithCodeCache();
} else {
  require(bundle);
}
