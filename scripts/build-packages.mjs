// `npm run build:packages -- FOLDER` makes the packages for a registry, in dist/packages: one for each
// agentmail-<platform> binary in FOLDER, and the main one, for which npm picks among them without running a script.
import { chmodSync, cpSync, existsSync, mkdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { PLATFORMS } from './lib/binary.mjs';
import { PROJECT } from './lib/sandbox.mjs';

const [folder = '.'] = process.argv.slice(2);
const binaryOf = (platform) => resolve(process.env.INIT_CWD ?? '.', folder, `agentmail-${platform}`);
const platforms = PLATFORMS.filter((platform) => existsSync(binaryOf(platform)));
if (platforms.length === 0) {
  console.error(`error: ${folder} has no binary; name them ${PLATFORMS.map((each) => `agentmail-${each}`).join(', ')}`);
  process.exit(1);
}

const out = join(PROJECT, 'dist/packages');
const { scripts, devDependencies, overrides, files, ...main } = JSON.parse(readFileSync(join(PROJECT, 'package.json')));

/** `sources` gives the file or folder for each path in the package. */
function writePackage(manifest, sources) {
  const root = join(out, manifest.name);
  mkdirSync(root, { recursive: true });
  for (const [path, source] of Object.entries({ LICENSE: 'LICENSE', ...sources }))
    cpSync(resolve(PROJECT, source), join(root, path), { recursive: true, dereference: true });
  writeFileSync(join(root, 'package.json'), `${JSON.stringify(manifest, null, 2)}\n`);
  return root;
}

rmSync(out, { recursive: true, force: true });
const optionalDependencies = {};
for (const platform of platforms) {
  const [os, cpu] = platform.split('-');
  const { version, license } = main;
  const name = `${main.name}-${platform}`;
  const description = `The ${platform} binary of ${main.name}`;
  const root = writePackage(
    { name, version, description, license, os: [os], cpu: [cpu], ...(os === 'linux' && { libc: ['glibc'] }) },
    { agentmail: binaryOf(platform), 'THIRD-PARTY-NOTICES.txt': 'dist/node/THIRD-PARTY-NOTICES.txt' },
  );
  // A workflow's artefacts lose their mode.
  chmodSync(join(root, 'agentmail'), 0o755);
  optionalDependencies[name] = version;
}

const portable = files.filter((path) => !/^dist\/(agentmail|built-for-)/.test(path));
const paths = ['README.md', ...portable.filter((path) => !path.startsWith('!'))];
writePackage({ ...main, files: portable, optionalDependencies }, Object.fromEntries(paths.map((path) => [path, path])));
