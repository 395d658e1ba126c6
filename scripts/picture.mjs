// `npm run picture` runs a small team in a private tmux, and saves what `watch` shows of it as docs/watch.svg.
import { execFileSync, spawn } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { inSandbox, PROJECT, until } from './lib/sandbox.mjs';

const [COLUMNS, ROWS] = [100, 30];
const [CELL_WIDTH, CELL_HEIGHT, MARGIN] = [8.4, 19, 14];
const COLOURS = { 31: '#ff7b72', 32: '#7ee787', 33: '#e3b341', 36: '#79c0ff', 39: '#e6edf3' };

/** The agents are stand-ins that report through the real hook, and run the real commands. */
async function runTeam(sandbox) {
  const shown = [
    'Edit src/accounts/page.tsx',
    '  + <Button onClick={exportCsv}>Export</Button>',
    'Do you want to make this edit?',
    '  1. Yes   2. No',
  ];
  const [lead, api, review] = ['lead', 'api', 'review'].map((name) => sandbox.window(name));
  const spawning = ['spawn', 'web', '--json', '--', 'sh', '-c', 'printf "%s\\n" "$@"; exec sleep 600', 'sh', ...shown];
  const web = {
    ...lead,
    env: { ...lead.env, TMUX_PANE: JSON.parse(execFileSync('agentmail', spawning, lead)).pane_id },
  };
  const ci = { cwd: sandbox.repo, env: { ...sandbox.env, AGENTMAIL_AS: 'ci' } };
  const run = (pane, ...args) => execFileSync('agentmail', args, { ...pane, encoding: 'utf8' });
  const report = (pane, hook_event_name) =>
    execFileSync('agentmail', ['hook', 'claude'], { ...pane, input: JSON.stringify({ hook_event_name }) });
  run(lead, 'mailman', 'start');
  for (const pane of [lead, api, web]) report(pane, 'UserPromptSubmit');
  report(review, 'Stop');
  for (const pane of [api, web]) run(pane, 'join', 'builders');
  const { id } = JSON.parse(
    run(lead, 'task', 'assign', 'api', 'Add GET /export.csv, streaming', '--check', 'npm test', '--json'),
  );
  run(lead, 'task', 'assign', 'web', 'Add an Export button to the accounts page');
  run(lead, 'task', 'assign', '@builders', 'Document the export', '--after', id);
  run(lead, 'task', 'assign', '@builders', 'Speed up the search');
  for (const pane of [api, web]) run(pane, 'receive');
  report(web, 'PermissionRequest');
  await sleep(3000);
  run(api, 'send', 'web', 'GET /export.csv is on main');
  run(ci, 'send', 'api', 'main is green at 4f2a91c');
  const asking = spawn('agentmail', ['ask', 'human', 'May the export include deleted accounts?'], {
    ...lead,
    stdio: 'ignore',
  });
  try {
    await sleep(5000);
    sandbox.tmux('set', '-g', 'status', 'off');
    const board = sandbox.window('watch', { session: 'me', command: ['agentmail', 'watch'] });
    await until('the board', () => /deleted accounts/.test(sandbox.screen(board)));
    return sandbox.tmux('capture-pane', '-p', '-e', '-t', board.id);
  } finally {
    asking.kill();
  }
}

function toSvg(capture) {
  const style = { colour: 39, weight: 0 };
  const texts = capture.split('\n').flatMap((line, row) => {
    let column = 0;
    // biome-ignore lint/suspicious/noControlCharactersInRegex: these are the sequences that capture-pane prints
    return [...line.matchAll(/\x1b\[([\d;]*)m| +|[^\x1b ]+(?: [^\x1b ]+)*/g)].flatMap(([text, codes]) => {
      for (const code of codes?.split(';').map(Number) ?? []) {
        if (code === 0) Object.assign(style, { colour: 39, weight: 0 });
        else if (code in COLOURS) style.colour = code;
        else if (code <= 2) style.weight = code;
      }
      if (codes !== undefined) return [];
      const [x, length] = [MARGIN + column * CELL_WIDTH, [...text].length];
      column += length;
      if (text.trim() === '') return [];
      const look = `fill="${COLOURS[style.colour]}"${['', ' font-weight="bold"', ' opacity=".6"'][style.weight]}`;
      const place = `x="${x.toFixed(1)}" y="${MARGIN + (row + 0.75) * CELL_HEIGHT}" textLength="${(length * CELL_WIDTH).toFixed(1)}"`;
      return `<text ${place} ${look}>${text.replace(/[&<>]/g, (mark) => `&#${mark.charCodeAt(0)};`)}</text>`;
    });
  });
  const [width, height] = [COLUMNS * CELL_WIDTH + 2 * MARGIN, ROWS * CELL_HEIGHT + 2 * MARGIN];
  return `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 ${width} ${height}" font-family="ui-monospace, Menlo, 'DejaVu Sans Mono', monospace" font-size="14">
<title>agentmail watch</title>
<rect width="${width}" height="${height}" rx="8" fill="#0d1117"/>
${texts.join('\n')}
</svg>
`;
}

writeFileSync(join(PROJECT, 'docs/watch.svg'), toSvg(await inSandbox(runTeam, { width: COLUMNS, height: ROWS })));
