// Repositories, archives and copies that bring files of their own.
import { execFileSync } from 'node:child_process';
import { lstatSync, mkdirSync, readdirSync, readFileSync, readlinkSync, rmSync, symlinkSync } from 'node:fs';
import { dirname, join } from 'node:path';

/** Every file, link and folder under a folder, with its content. */
export function snapshot(folder, skip = /^\.git$/, within = '') {
  return Object.fromEntries(
    readdirSync(join(folder, within)).flatMap((entry) => {
      const name = join(within, entry);
      const path = join(folder, name);
      const stat = lstatSync(path);
      if (skip.test(name)) return [];
      if (stat.isDirectory()) return [[name, 'a folder'], ...Object.entries(snapshot(folder, skip, name))];
      return [
        [name, stat.isSymbolicLink() ? `-> ${readlinkSync(path)}` : `${stat.mode} ${readFileSync(path, 'latin1')}`],
      ];
    }),
  );
}

function link(target, path) {
  mkdirSync(dirname(path), { recursive: true });
  symlinkSync(target, path);
}

/** Each puts one thing at a path. `outside` has the file `file`, and the folder `folder`. */
export const PLANTS = {
  'a link to a file': (_, path, { outside }) => link(join(outside, 'file'), path),
  'a link to a folder': (_, path, { outside }) => link(join(outside, 'folder'), path),
  'a link to nothing': (_, path, { outside }) => link(join(outside, 'nothing'), path),
  'a folder for a file, or a file for a folder': (world, path, { isFolder }) =>
    world.write(isFolder ? path : join(path, 'inside'), 'planted'),
};

/** Each brings what `plant` writes into a folder to the world's repository. */
export const ARRIVALS = {
  'a checkout'(world, plant) {
    const source = world.repository('source');
    plant(source);
    world.git(source, 'add', '-f', '.');
    world.git(source, 'commit', '-m', 'planted');
    world.git(world.repo, 'fetch', source, 'HEAD');
    world.git(world.repo, 'checkout', '-f', 'FETCH_HEAD');
    rmSync(source, { recursive: true });
  },
  'an archive'(world, plant) {
    const source = world.folder('source');
    plant(source);
    const input = execFileSync('tar', ['-c', '-C', source, '.']);
    execFileSync('tar', ['-x', '-C', world.repo], { input });
    rmSync(source, { recursive: true });
  },
};
