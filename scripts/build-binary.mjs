// Compiles dist/agentmail for this machine: one file that needs no Node.
import { execFileSync } from 'node:child_process';
import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { BINARY, inSandbox, PROJECT } from './lib/sandbox.mjs';

const tools = join(PROJECT, 'scripts/bun');
const platform = join(tools, `node_modules/@oven/bun-${process.platform}-${process.arch.replace('arm64', 'aarch64')}`);
const manifest = (folder) => JSON.parse(readFileSync(join(folder, 'package.json'), 'utf8'));

if (!existsSync(platform) || manifest(platform).version !== manifest(tools).dependencies.bun) {
  execFileSync('npm', ['ci', '--prefix', tools, '--ignore-scripts', '--no-audit', '--no-fund'], { stdio: 'inherit' });
}

function compile(profiles = []) {
  execFileSync(join(platform, 'bin/bun'), ['scripts/bun/compile.mjs', ...profiles], { cwd: PROJECT, stdio: 'inherit' });
}

/** Runs the commands that hooks run, and compiles again with their bytecode side by side: fewer pages to fault in. */
function compileForHooks(sandbox) {
  const [a, b] = [sandbox.window('a'), sandbox.window('b')];
  const runs = [
    [b, 'status', 'work'],
    [b, 'hook', 'claude'],
    [a, 'send', 'b', 'hi'],
    [b, 'receive'],
  ];
  const profiles = runs.map(([pane, ...args], index) => {
    const profile = join(sandbox.root, `${index}.order`);
    const env = { ...pane.env, BUN_BYTECODE_ORDER_OUT: profile };
    execFileSync(sandbox.command, args, {
      cwd: pane.cwd,
      env,
      input: args[0] === 'hook' ? '{"hook_event_name":"PostToolUse"}' : undefined,
    });
    return profile;
  });
  compile(profiles);
}

compile();
await inSandbox(compileForHooks, { command: BINARY });
console.log('Built dist/agentmail');
