// A soak run's sender or reader. It calls the library, because starting the command 40,000 times would take an hour.
import { appendFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { openMailbox } from '../../dist/node/index.js';
import { textFor } from './soak-texts.mjs';

const [role, journal, name] = process.argv.slice(2);
const mailbox = openMailbox();
// The leading line end keeps an entry whole after one that a kill cut short.
const record = (event, ...fields) => appendFileSync(journal, `\n${[event, process.pid, ...fields].join(' ')}\n`);

let stopped = false;
process.on('message', () => {
  stopped = true;
});
process.on('disconnect', () => process.exit());

for (let count = 0; !stopped; count++) {
  if (role === 'send') {
    record('sent', (await mailbox.send('to', textFor(`${name}.${count}`))).id);
    process.send('sent');
    await sleep(0);
    continue;
  }
  const onMessage = ({ id, message }) => record('received', id, message.split(' ')[0], message.length);
  const message = await mailbox.receive({ onMessage });
  if (!message && role === 'drain') break;
  await sleep(message ? 0 : 20);
}
process.disconnect();
