// The least that a Bun program can do of `send`'s work, with no checks. Its argument says how many steps to take.
const steps = Number(process.argv[2]);
const tmux = steps >= 2 ? Bun.spawn(['tmux', 'list-panes', '-a'], { stderr: 'ignore' }) : undefined;
const files = steps >= 1 ? await import('./append.mjs') : undefined;
const panes = await tmux?.stdout.text();
await tmux?.exited;
if (steps >= 3) files.appendLocked(panes, steps >= 4);
process.exit(0);
