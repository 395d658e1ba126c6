// A soak run's sender of many messages to a write, as the bridge delivers them. The run bundles it with the source.
import { writeSync } from 'node:fs';
import { createContext } from '../../src/agents/context.js';
import { locateCaller } from '../../src/agents/locate.js';
import { postAll } from '../../src/mail/post.js';
import { sleep } from '../../src/system/time.js';
import { textFor } from './soak-texts.mjs';

async function send(label, size) {
  for (let count = 0; ; await sleep(200)) {
    const context = locateCaller(createContext(process.cwd(), process.env, () => {}));
    const to = context.snapshot.panes.find(({ window }) => window === 'to');
    const draft = () => ({ sender: context.caller, text: textFor(`${label}.${count++}`), extras: {} });
    for (const { id } of await postAll(context, to, Array.from({ length: size }, draft))) writeSync(1, `${id}\n`);
  }
}

send(process.argv[2], Number(process.argv[3]));
