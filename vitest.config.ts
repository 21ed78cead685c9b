import { defineConfig } from 'vitest/config';
import { BaseSequencer, type TestSpecification } from 'vitest/node';

/** Slowest first, by folder. A fresh clone knows only the files' sizes, and some of the smallest take longest. */
const SLOW = ['tests/chaos/', 'tests/package/', 'tests/e2e/', 'tests/k8s/', 'tests/'];

class SlowFirst extends BaseSequencer {
  override async sort(files: TestSpecification[]): Promise<TestSpecification[]> {
    const rank = ({ moduleId }: TestSpecification): number =>
      [...SLOW, ''].findIndex((folder) => moduleId.startsWith(`${this.ctx.config.root}/${folder}`));
    return (await super.sort(files)).toSorted((a, b) => rank(a) - rank(b));
  }
}

export default defineConfig({
  test: {
    include: ['{apps,packages}/*/src/**/*.test.{ts,tsx}', 'tests/**/*.test.ts'],
    globalSetup: 'tests/support/global-setup.ts',
    // Tests start real servers and processes of their own, so more workers only crowd them.
    maxWorkers: 3,
    // So that no worker is left alone with a long file at the end.
    sequence: { sequencer: SlowFirst },
    // Loading the libraries anew for each file takes longer than most files' tests. Leave no global state behind.
    isolate: false,
    restoreMocks: true,
    testTimeout: 90_000,
    hookTimeout: 90_000,
    teardownTimeout: 30_000,
    expect: { poll: { timeout: 30_000, interval: 25 } },
  },
});
