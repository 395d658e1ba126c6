// A full-screen client that agentmail has no module for. It logs every key that it gets.
// Usage: novel-client.mjs <state file> <log file>
import { spawn } from 'node:child_process';
import { appendFileSync, readFileSync } from 'node:fs';

const [stateFile, logFile] = process.argv.slice(2);
const log = (event) => appendFileSync(logFile, `${JSON.stringify(event)}\n`);

let state = {};
let source = '';
let input = '';
let streamed = 0;

function draw() {
  const rule = (state.rule ?? '━').repeat((process.stdout.columns || 60) - 1);
  const mark = state.mark ?? '» ';
  const rows = state.dialog
    ? ['Approve secret-command?', '  yes   no', '', '']
    : [
        state.busy ? '⠹ secret-activity' : `secret-answer ${streamed}`,
        rule,
        mark + (input || '\x1b[2mSay it\x1b[0m'),
        rule,
      ];
  const cursor = state.dialog ? '2;3' : `3;${mark.length + input.length + 1}`;
  const footer = `/secret/path ${state.label ?? ''}`;
  process.stdout.write(`\x1b[H\x1b[2J${[...rows, footer].join('\r\n')}\x1b[${cursor}H`);
}

function reload() {
  const text = readFileSync(stateFile, 'utf8');
  if (text === source || text === '') return;
  source = text;
  state = JSON.parse(text);
  input = state.draft ?? '';
  if (state.child) {
    const child = spawn(state.child[0], state.child.slice(1), { stdio: state.stdio });
    child.on('spawn', draw);
  } else draw();
}

process.stdin.setRawMode(true).setEncoding('utf8');
process.stdout.write('\x1b[?1049h\x1b[?2004h');
process.stdout.on('resize', draw);
process.stdin.on('data', (keys) => {
  log({ keys });
  if (keys === '\r') log({ submitted: state.dialog ? 'APPROVED' : input });
  input = keys === '\r' ? '' : input + keys.replaceAll('\x1b[200~', '').replaceAll('\x1b[201~', '');
  draw();
});
setInterval(reload, 20);
setInterval(() => {
  if (!state.streaming) return;
  streamed++;
  draw();
}, 20);
reload();
