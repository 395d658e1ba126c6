import { defineConfig } from 'vitest/config';

export default defineConfig({
  test: {
    include: [`test/clients/${process.env.AGENTMAIL_LANE ?? '*.real'}.ts`],
    // Each test has a stage of its own, and mostly waits.
    fileParallelism: false,
    sequence: { concurrent: true },
    maxConcurrency: 4,
    disableConsoleIntercept: true,
    reporters: ['verbose'],
    testTimeout: 360_000,
    hookTimeout: 60_000,
  },
});
