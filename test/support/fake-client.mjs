// Draws a screen in the manner of an agent client, and logs every key that it gets.
// Usage: fake-client.mjs <claude|codex|gemini> <state file> <log file>
import { appendFileSync, readFileSync } from 'node:fs';

const [style, stateFile, logFile] = process.argv.slice(2);
const log = (event) => appendFileSync(logFile, `${JSON.stringify(event)}\n`);
const rule = (character) => character.repeat(60);
const STYLES = {
  claude: { title: '✳ Claude Code', box: ['─', '─'], mark: '❯ ', hint: '\x1b[7mT\x1b[0;2mry something\x1b[0m' },
  codex: { title: 'codex', box: ['─', '─'], mark: '› ', hint: '\x1b[2mDescribe a task\x1b[0m' },
  gemini: { title: '◇  Ready (repo)', box: ['▄', '▀'], mark: ' > ', hint: '\x1b[7m \x1b[0;38;5;248m Say it\x1b[0m' },
};
const BUSY = {
  claude: '✶ Pondering…',
  codex: '• Working (3s • esc to interrupt)',
  gemini: ' ⠴ Hm (esc to cancel, 1s)',
};
const { title, box, mark, hint } = STYLES[style];

let state = {};
let source = '';
let input = '';

function draw() {
  const lines = input.split('\n');
  const rows = state.dialog
    ? ['Run this command?', `${mark}1. Yes`, '  2. No', '']
    : [
        state.busy ? BUSY[style] : '',
        rule(box[0]),
        mark + (lines[0] || hint),
        ...lines.slice(1),
        rule(box[1]),
        ' footer',
      ];
  const cursor = state.dialog ? '2;1' : `${2 + lines.length};${mark.length + lines.at(-1).length + 1}`;
  process.stdout.write(`\x1b]2;${title}\x07\x1b[H\x1b[2J${rows.join('\r\n')}\x1b[${cursor}H`);
}

function reload() {
  const text = readFileSync(stateFile, 'utf8');
  if (text === source || text === '') return;
  source = text;
  state = JSON.parse(text);
  input = state.draft ?? input;
  draw();
}

process.stdin.setRawMode(true).setEncoding('utf8');
process.stdout.write('\x1b[?2004h');
process.stdin.on('data', (keys) => {
  log({ keys, at: Date.now() });
  if (keys !== '\r') {
    if (!state.dialog) input += keys.replaceAll('\x1b[200~', '').replaceAll('\x1b[201~', '');
    state.dialog ||= state.dialogAfterPaste;
  } else if (state.swallow > 0) {
    state.swallow--;
    input += '\n';
  } else {
    log({ submitted: state.dialog ? 'APPROVED' : input.trim(), at: Date.now() });
    input = '';
  }
  draw();
});
setInterval(reload, 20);
reload();
