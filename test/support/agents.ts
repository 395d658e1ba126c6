import { appendFileSync, existsSync, mkdtempSync, renameSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'vitest';
import { isAlive, PROJECT, until } from './world.js';

const MARKERS = { claude: 'CLAUDECODE', codex: 'CODEX_CI', gemini: 'GEMINI_CLI' };

/** Opens a window with a stand-in for a known client. `state` may hold busy, dialog, draft, swallow, dialogAfterPaste. */
export async function fakeClient(world, name, style = 'claude', state = {}, wrapper = []) {
  const [stateFile, logFile] = [join(world.root, `${name}.state`), join(world.root, `${name}.log`)];
  const set = (next) => world.write(stateFile, JSON.stringify(next));
  set(state);
  const script = join(PROJECT, 'test/support/fake-client.mjs');
  const pane = world.window(name, {
    command: [...wrapper, 'env', '-u', 'NODE_V8_COVERAGE', process.execPath, script, style, stateFile, logFile],
  });
  await world.shows(pane, /footer|Run this command/);
  return {
    ...pane,
    set,
    keys: () => world.records(logFile).flatMap((event) => event.keys ?? []),
    submitted: () => world.records(logFile).flatMap((event) => event.submitted ?? []),
  };
}

/** A command that prints `banner`, then logs each line that it reads. */
export function lineReader(world, name, banner = '') {
  const file = join(world.root, `${name}.lines`);
  const script = 'printf "$2"; while read -r line; do echo "$line" >> "$1"; done';
  return {
    command: ['sh', '-c', script, 'sh', file, banner],
    lines: () => world.read(file).split('\n').slice(0, -1),
  };
}

export function readerWindow(world, name, banner = '') {
  const { command, lines } = lineReader(world, name, banner);
  return { ...world.window(name, { command }), lines };
}

/** Returns a function that fires an event from outside the pane, and gives the hook's answer or null. */
export function hookOf(world, pane, client = 'claude', env = {}) {
  return async (hook_event_name, fields = {}) => {
    const input = JSON.stringify({ hook_event_name, session_id: 'one', cwd: pane.cwd, ...fields });
    const { stdout, stderr, exitCode } = await world.run(pane, ['hook', client], { input, env });
    expect([stderr, exitCode]).toEqual(['', 0]);
    return stdout ? JSON.parse(stdout) : null;
  };
}

/** A shell that goes by a client's name. */
export function shellNamed(world, client) {
  const path = join(world.folder('clients'), client);
  if (!existsSync(path)) symlinkSync('/bin/sh', path);
  return path;
}

export async function shellWindow(world, name) {
  const pane = world.window(name, { command: ['env', 'PS1=ready$ ', 'bash', '--norc', '--noprofile'] });
  await world.shows(pane, /ready\$$/);
  return pane;
}

/**
 * Starts a process with a client's name from the pane's shell. It draws nothing, and runs what it is given as its
 * children, as a client runs its hooks and tools. `launch` wraps its command line.
 */
export async function startAgent(world, pane, client = 'claude', launch = (line) => line) {
  const folder = mkdtempSync(join(world.root, 'agent-'));
  const loop = `cd ${world.repo}; echo $$ > ${folder}/pid; n=0
    while [ -d ${folder} ]; do
      if [ -e ${folder}/$n.sh ]; then sh ${folder}/$n.sh > ${folder}/out 2>&1; mv ${folder}/out ${folder}/$n.out; n=$((n + 1)); else sleep 0.05; fi
    done`;
  const line = launch(
    `env ${MARKERS[client]}=1 ${shellNamed(world, client)} ${world.write(join(folder, 'loop'), loop)}`,
  );
  await (pane.run ? pane.run(line) : world.type(pane, line));
  const pid = await until(`${client} to start`, () => Number(world.read(join(folder, 'pid'))));
  let count = 0;
  const run = async (script) => {
    const path = join(folder, `${count++}`);
    renameSync(world.write(`${path}.new`, script), `${path}.sh`);
    await until(`the end of: ${script}`, () => existsSync(`${path}.out`));
    return world.read(`${path}.out`);
  };
  const transcript_path = world.write(join(folder, 'transcript.jsonl'), '');
  return {
    pid,
    run,
    transcript_path,
    record: (...lines) => appendFileSync(transcript_path, lines.map((each) => `${JSON.stringify(each)}\n`).join('')),
    async fire(hook_event_name, fields = {}) {
      const event = JSON.stringify({ hook_event_name, session_id: `session-${pid}`, ...fields });
      return JSON.parse(
        (await run(`agentmail hook ${client} < ${world.write(join(folder, 'event'), event)}`)) || 'null',
      );
    },
    /** One MCP call, to a server of its own. Gives the result's text. */
    async call(name, input = {}, _meta = {}, prefix = '') {
      const request = { jsonrpc: '2.0', id: 1, method: 'tools/call', params: { name, arguments: input, _meta } };
      const output = await run(`${prefix} agentmail mcp < ${world.write(join(folder, 'request'), [request])}`);
      return JSON.parse(output.split('\n').find((each) => each.startsWith('{'))).result.content[0].text;
    },
    kill() {
      process.kill(pid, 'SIGKILL');
      return until(`the end of ${client}`, () => !isAlive(pid));
    },
  };
}
