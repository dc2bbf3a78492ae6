import { defineConfig } from 'vitest/config'

export default defineConfig({
  test: {
    include: ['test/release/**/*.test.ts'],
    maxWorkers: 1,
    testTimeout: 120_000,
    hookTimeout: 120_000,
  },
})
