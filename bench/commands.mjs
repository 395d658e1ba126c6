// What one command or one MCP call costs. Each scenario returns rows: { name, time, value, unit, limit, aim }.
import { readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { BUN_PACKAGE, HAS_MACHINE_CODE } from '../scripts/lib/binary.mjs';
import { PROJECT } from '../scripts/lib/sandbox.mjs';
import { BUILDS, converse, FLOOR, fillMailbox, interleave, peakMemory, ratioRow, run, stopwatch } from './tools.mjs';

const ROUNDS = 100;
const { binary, Node } = BUILDS;

export async function startUp(sandbox) {
  const [a, b] = ['a', 'b', 'c'].map((name) => sandbox.window(name));
  const event = join(sandbox.root, 'event.json');
  writeFileSync(event, '{"hook_event_name":"PostToolUse","session_id":"s"}');
  const { time, close } = stopwatch(a);
  const times = await interleave(
    {
      floor: () => time(a, FLOOR),
      status: () => time(b, [...binary, 'status', 'work']),
      send: () => time(a, [...binary, 'send', 'b', 'hi']),
      receive: () => time(b, [...binary, 'receive']),
      'receive --hook': () => time(b, [...binary, 'receive', '--hook']),
      'hook claude': () => time(b, [...binary, 'hook', 'claude'], event),
      node: () => time(a, [process.execPath, '-e', '0']),
      nodeSend: () => time(a, [...Node, 'send', 'c', 'hi']),
    },
    ROUNDS,
  );
  close();
  const floor = times.floor.median;
  return [
    { name: 'floor: tmux list-panes -a', time: times.floor },
    ...['send', 'receive', 'status'].map((name) => ratioRow(`binary: ${name}`, times[name], floor, ' floors', 5, 3)),
    ...['receive --hook', 'hook claude'].map((name) =>
      ratioRow(`binary: ${name}, no mail`, times[name], floor, ' floors', 4, 2),
    ),
    { name: 'node -e 0', time: times.node },
    ratioRow('Node: send, over node -e 0 plus a floor', times.nodeSend, times.node.median + floor, '×', 1.8, 1.4),
  ];
}

/** What the installed command adds to the bare binary, reached through a link as after `npm install -g`. */
export async function launcher(sandbox) {
  const [a] = ['a', 'b'].map((name) => sandbox.window(name));
  symlinkSync(PROJECT, join(sandbox.folder('npm/lib/node_modules'), 'tmux-agentmail'));
  const installed = join(sandbox.folder('npm/bin'), 'agentmail');
  symlinkSync('../lib/node_modules/tmux-agentmail/bin/agentmail', installed);
  const { time, close } = stopwatch(a);
  const sendWith = (command) => () => time(a, [...command, 'send', 'b', 'hi']);
  const times = await interleave({ bare: sendWith(binary), installed: sendWith([installed]) }, ROUNDS);
  close();
  return [ratioRow('installed: send, over the bare binary', times.installed, times.bare.median, '×', 1.25)];
}

const LEAST_STEPS = [
  'starts and exits',
  'also loads node:fs',
  'also calls tmux',
  'also locks and appends',
  'also syncs',
];

/** How much of `send` is the runtime's: a program that does the same steps with none of agentmail's code. */
export async function breakdown(sandbox) {
  const [a] = ['a', 'b'].map((name) => sandbox.window(name));
  const least = join(sandbox.root, 'least-send');
  const mode = HAS_MACHINE_CODE ? ['--aot'] : ['--bytecode', '--format=esm'];
  const source = join(PROJECT, 'bench/least-send/main.mjs');
  run([join(BUN_PACKAGE, 'bin/bun'), 'build', '--compile', ...mode, source, '--outfile', least], a);
  const { time, close } = stopwatch(a);
  const steps = LEAST_STEPS.map((step, count) => [`a Bun program that ${step}`, () => time(a, [least, String(count)])]);
  const { floor, ...times } = await interleave(
    {
      floor: () => time(a, FLOOR),
      ...Object.fromEntries(steps),
      'agentmail send': () => time(a, [...binary, 'send', 'b', 'hi']),
    },
    3 * ROUNDS,
  );
  close();
  return Object.entries(times).map(([name, each]) => ratioRow(name, each, floor.median, ' floors'));
}

export async function idleHook(sandbox) {
  const a = sandbox.window('a');
  run([...binary, 'setup', 'claude'], a);
  const { hooks } = JSON.parse(readFileSync(join(sandbox.repo, '.claude/settings.json')));
  const [{ command }, { command: guard }] = [hooks.PostToolUse[0].hooks[0], hooks.PreToolUse.at(-1).hooks[0]];
  const editEvent = join(sandbox.root, 'edit.json');
  writeFileSync(editEvent, '{"hook_event_name":"PreToolUse","tool_name":"Write","tool_input":{"file_path":"a"}}');
  const event = join(sandbox.root, 'event.json');
  writeFileSync(event, '{"hook_event_name":"PostToolUse","session_id":"s"}');
  const rows = [];
  for (const [build, words] of Object.entries(BUILDS)) {
    const pane = sandbox.window(build);
    symlinkSync(words.at(-1), join(sandbox.folder(build), 'agentmail'));
    const { time, close } = stopwatch({
      ...pane,
      env: { ...pane.env, PATH: `${sandbox.root}/${build}:${pane.env.PATH}` },
    });
    const { floor, hook, edit } = await interleave(
      {
        floor: () => time(pane, FLOOR),
        hook: () => time(pane, ['sh', '-c', command], event),
        edit: () => time(pane, ['sh', '-c', guard], editEvent),
      },
      ROUNDS,
    );
    close();
    rows.push(
      ratioRow(`${build}: the after-tool hook as setup writes it, no mail`, hook, floor.median, ' floors', 1.5, 1),
      ratioRow(`${build}: the hook before an edit, no reservations`, edit, floor.median, ' floors', 1.5, 1),
    );
  }
  return rows;
}

export async function backlog(sandbox) {
  const a = sandbox.window('a');
  const sizes = { none: {}, old: { read: 100_000 }, few: { unread: 9 }, many: { unread: 9999 } };
  const panes = {};
  const cases = {};
  const { time, close } = stopwatch(a);
  for (const [name, size] of Object.entries(sizes)) {
    panes[name] = sandbox.window(name);
    fillMailbox(sandbox, a, name, size);
    cases[`send ${name}`] = () => time(a, [...binary, 'send', name, 'hi']);
    cases[`receive ${name}`] = () => time(panes[name], [...binary, 'receive']);
  }
  const times = await interleave(cases, ROUNDS);
  close();
  const memory = async (name) => [
    await peakMemory([...binary, 'send', name, 'hi'], a),
    await peakMemory([...binary, 'receive'], panes[name]),
  ];
  const [none, old] = [await memory('none'), await memory('old')];
  return [
    ...['send', 'receive'].flatMap((verb, at) => [
      ratioRow(
        `binary: ${verb} behind 100,000 read, over none`,
        times[`${verb} old`],
        times[`${verb} none`].median,
        '×',
        1.15,
        1,
      ),
      {
        name: `  its memory (${old[at].toFixed(0)} MB), over none`,
        value: old[at] / none[at],
        unit: '×',
        limit: 1.1,
        aim: 1,
      },
    ]),
    ratioRow(
      'binary: receive with 10,000 unread, over 10',
      times['receive many'],
      times['receive few'].median,
      '×',
      1.5,
      1.1,
    ),
  ];
}

export async function crowd(sandbox) {
  const [a] = Array.from({ length: 200 }, (_, index) => sandbox.window(`w${index}`));
  const { time, close } = stopwatch(a);
  const times = await interleave(
    { floor: () => time(a, FLOOR), send: () => time(a, [...binary, 'send', 'w150', 'hi']) },
    ROUNDS,
  );
  close();
  return [ratioRow('binary: send among 200 panes, over the floor there', times.send, times.floor.median, '×', 5, 3)];
}

export async function mcp(sandbox) {
  const [a, b] = [sandbox.window('a'), sandbox.window('b')];
  const { time, close } = stopwatch(a);
  await time(b, [...binary, 'status', 'work']);
  const servers = [];
  const caller = (command, pane, name, input) => {
    const { child, nextLine } = converse([...command, 'mcp'], pane);
    servers.push(child);
    return async () => {
      const start = performance.now();
      child.stdin.write(
        `${JSON.stringify({ jsonrpc: '2.0', id: 1, method: 'tools/call', params: { name, arguments: input } })}\n`,
      );
      const reply = await nextLine();
      const took = performance.now() - start;
      if (!/message_id|from/.test(reply)) throw new Error(`unexpected reply: ${reply}`);
      // receive marks its message read after replying, which must not run into the next case.
      child.stdin.write('{"jsonrpc":"2.0","id":2,"method":"ping"}\n');
      await nextLine();
      return took;
    };
  };
  const cases = { floor: () => time(a, FLOOR) };
  for (const [build, command] of Object.entries(BUILDS)) {
    cases[`${build}: MCP send`] = caller(command, a, 'send', { recipient: 'b', message: 'hi' });
    cases[`${build}: MCP receive`] = caller(command, b, 'receive', {});
  }
  const { floor, ...times } = await interleave(cases, ROUNDS, 10);
  close();
  for (const server of servers) server.stdin.end();
  return Object.entries(times).map(([name, each]) => ratioRow(name, each, floor.median, ' floors', 2, 1.2));
}

export async function scaling(sandbox) {
  const a = sandbox.window('a');
  sandbox.window('b');
  const { time, close } = stopwatch(a);
  const rows = [];
  for (const [build, command] of Object.entries(BUILDS)) {
    for (const args of [
      ['history', '--all'],
      ['cleanup', '--delivered-hours', '0'],
    ]) {
      const filled = (count, measure) => () => {
        fillMailbox(sandbox, a, 'b', { read: count / 2, unread: count / 2 });
        return measure([...command, ...args]);
      };
      const timed = (line) => time(a, line);
      const { small, large } = await interleave({ small: filled(10_000, timed), large: filled(100_000, timed) }, 5, 1);
      const memory = (count) => filled(count, (line) => peakMemory(line, a))();
      rows.push(ratioRow(`${build}: ${args[0]} of 100,000, over 10,000`, large, small.median, '×', 12), {
        name: `  its memory (${(await memory(10_000)).toFixed(0)} MB at 10,000)`,
        value: await memory(100_000),
        unit: ' MB',
        limit: 150,
      });
    }
  }
  close();
  return rows;
}
