// The demo's agent: it waits at a prompt, and when told to check its mail, reads it and answers.
import { execFileSync } from 'node:child_process';
import { createInterface } from 'node:readline';

const agentmail = (...args) => execFileSync('agentmail', args, { encoding: 'utf8' });
const prompt = createInterface({ input: process.stdin, output: process.stdout, prompt: 'reviewer> ' });

prompt.prompt();
for await (const line of prompt) {
  if (line === 'Check your agentmail') {
    const mail = agentmail('receive');
    console.log(mail);
    const sender = /^From: (.*)/.exec(mail)?.[1];
    if (sender) console.log(agentmail('send', sender, 'Reviewed: looks good to me.').trim());
  }
  prompt.prompt();
}
