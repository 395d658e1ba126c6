// A soak run's sender. It calls the library, because starting the command 20,000 times would take half an hour.
import { writeSync } from 'node:fs';
import { openMailbox } from '../../dist/node/index.js';
import { textFor } from './soak-texts.mjs';

const mailbox = openMailbox();
for (let count = 0; ; count++) {
  const { id } = await mailbox.send('to', textFor(`${process.argv[2]}.${count}`));
  writeSync(1, `${id}\n`);
}
