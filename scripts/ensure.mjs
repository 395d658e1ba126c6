// Installs and builds what is missing. It must run in a fresh clone, so it uses Node's own modules only.
//   --tmux      also make sure that tmux is there
//   --nats      and nats-server
//   --binary    also build the single binary, if that can be done here
//   --rebuild   build even what is up to date
import { spawnSync } from 'node:child_process';
import { existsSync, mkdirSync, readFileSync, realpathSync, unlinkSync, writeFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { BINARY_MARK, unmarkBinary } from './lib/binary.mjs';
import { npmCi, run } from './lib/run.mjs';
import { sourceDigest } from './lib/sources.mjs';

process.chdir(fileURLToPath(new URL('..', import.meta.url)));

// Debian puts nats-server in sbin.
const has = (program) => spawnSync('sh', ['-c', `PATH=$PATH:/usr/sbin; command -v ${program}`]).status === 0;
const read = (path) => (existsSync(path) ? readFileSync(path, 'utf8') : undefined);

function ensureProgram(name) {
  if (has(name)) return;
  if (process.getuid() === 0 && has('apt-get')) {
    const env = { ...process.env, DEBIAN_FRONTEND: 'noninteractive' };
    run('apt-get', ['update'], { env });
    run('apt-get', ['install', '-y', name], { env });
    return;
  }
  const commands = {
    brew: `brew install ${name}`,
    dnf: `sudo dnf install ${name}`,
    pacman: `sudo pacman -S ${name}`,
    apk: `sudo apk add ${name}`,
    zypper: `sudo zypper install ${name}`,
  };
  const fallback = process.platform === 'darwin' ? commands.brew : `sudo apt-get install ${name}`;
  console.error(
    `error: ${name} is not installed. Install it with:\n  ${commands[Object.keys(commands).find(has)] ?? fallback}`,
  );
  process.exit(1);
}

function ensurePackages() {
  const { packages } = JSON.parse(read('package-lock.json'));
  const isInstalled = ([folder, { version, optional }]) =>
    folder === '' || optional || JSON.parse(read(`${folder}/package.json`) ?? '{}').version === version;
  if (!Object.entries(packages).every(isInstalled)) npmCi(process.cwd());
}

function ensureBuild(force) {
  const digest = sourceDigest();
  if (!force && existsSync('dist/node/cli.cjs') && read('dist/sources.sha256') === digest) return;
  if (force || read('dist/sources.sha256') !== digest) unmarkBinary();
  run(process.execPath, ['scripts/build.mjs']);
  writeFileSync('dist/sources.sha256', digest);
}

function tryBinary() {
  // One that was built with flags, such as --bytecode, stays.
  if (existsSync('dist/agentmail') && read(BINARY_MARK)?.startsWith(sourceDigest())) return;
  if (spawnSync(process.execPath, ['scripts/build-binary.mjs'], { stdio: ['ignore', 2, 2] }).status !== 0)
    console.error('warning: the single binary was not built, so agentmail will use its slower Node build');
}

/**
 * For `npm install -g <git URL>`, npm first runs an inner install in its temporary clone. That inherits `--global`,
 * so it links the clone into the prefix; npm then unpacks through the link, and deletes the clone.
 * This runs between the two steps, and puts the folder back.
 */
function undoLinkToTemporaryClone() {
  const isInnerInstall = process.env._PACOTE_NO_PREPARE_ !== undefined;
  const prefix = process.env.npm_config_global_prefix ?? process.env.npm_config_prefix;
  if (isInnerInstall || !prefix || !/\/tmp\/git-clone[^/]*$/.test(process.cwd())) return;
  const installed = `${prefix}/lib/node_modules/${JSON.parse(read('package.json')).name}`;
  if (!existsSync(installed) || realpathSync(installed) !== process.cwd()) return;
  unlinkSync(installed);
  mkdirSync(installed);
}

undoLinkToTemporaryClone();
if (process.argv.includes('--tmux')) ensureProgram('tmux');
if (process.argv.includes('--nats') && !process.env.NATS_SERVER) ensureProgram('nats-server');
ensurePackages();
ensureBuild(process.argv.includes('--rebuild'));
if (process.argv.includes('--binary')) tryBinary();
