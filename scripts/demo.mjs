// `npm start`: one pane sends, the mailman wakes a stand-in agent in another, and that one answers.
import { join } from 'node:path';
import { inSandbox, PROJECT, until } from './lib/sandbox.mjs';

async function exchange(sandbox) {
  const lead = sandbox.window('lead', { command: ['env', 'PS1=lead$ ', 'sh'] });
  const reviewer = sandbox.window('reviewer', {
    command: [process.execPath, join(PROJECT, 'scripts/lib/stand-in.mjs')],
  });
  const shows = (pane, pattern) => until(`${pattern} in pane ${pane.id}`, () => pattern.test(sandbox.screen(pane)));
  try {
    await Promise.all([shows(lead, /lead\$$/), shows(reviewer, /reviewer>$/)]);
    sandbox.type(lead, 'agentmail mailman start');
    await shows(lead, /started in background.*\nlead\$$/);
    sandbox.type(lead, 'agentmail send reviewer "Please review src/auth.ts"');
    await shows(reviewer, /Please review src\/auth\.ts\nMessage #\w+ sent/);
    await shows(lead, /\[agentmail\] Check your agentmail/);
    sandbox.type(lead, '');
    await shows(lead, /lead\$$/);
    sandbox.type(lead, 'agentmail receive');
    await shows(lead, /\nFrom: work:reviewer\.0\nID: \w+\n\nReviewed: looks good to me\.\nlead\$$/);
  } finally {
    for (const [name, pane] of Object.entries({ lead, reviewer })) {
      console.log(`\n┌─ work:${name}.0\n${sandbox.screen(pane).replace(/^/gm, '│ ')}\n└─`);
    }
  }
}

try {
  await inSandbox(exchange);
  console.log(
    '\nThe mailman woke the reviewer, and its answer arrived. The lead is a shell, so it got a notice, not keys.',
  );
} catch (error) {
  console.error(`\nerror: the exchange did not happen: ${error.message}`);
  process.exitCode = 1;
}
