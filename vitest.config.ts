import { defineConfig } from 'vitest/config';
import { pluginCode } from './scripts/lib/plugin-code.mjs';

export default defineConfig({
  // For the tests that import from src/.
  define: await pluginCode(),
  test: {
    include: ['test/**/*.test.ts'],
    setupFiles: ['test/support/setup.ts'],
    // Tests mostly wait for other processes, so there are more workers than a small machine has cores.
    maxWorkers: 4,
    // It only ends a hang. A test of merging runs dozens of commands, and a busy machine must not fail it.
    testTimeout: 300_000,
    expect: { poll: { timeout: 60_000, interval: 20 } },
  },
});
