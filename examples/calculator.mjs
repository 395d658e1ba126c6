// An agent that adds up the numbers in each message it gets, and replies with the sum.
// Run it in a tmux window named calc, then from another pane: agentmail ask calc "2 3 37"
import { openMailbox } from 'tmux-agentmail';

const mailbox = openMailbox();
console.log('Waiting for numbers');

for (;;) {
  await mailbox.receive({
    waitSeconds: Infinity,
    // The question is marked read only after this returns, so a crash cannot lose it.
    async onMessage({ id, message }) {
      const sum = (message.match(/-?\d+/g) ?? []).reduce((total, number) => total + Number(number), 0);
      await mailbox.reply(id, String(sum)).catch((error) => console.error(error.message));
    },
  });
}
