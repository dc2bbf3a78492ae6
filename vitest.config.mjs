import { defineConfig } from 'vitest/config'

export default defineConfig({
  test: {
    include: ['test/**/*.test.ts'],
    exclude: [
      'test/postgres/**',
      'test/processes/**',
      'test/release/**',
      'test/attacks/**',
      'test/clusters/**',
      'test/browser/**',
      'test/fuzz/**',
      'test/presets/**',
      'test/intervals/**',
      'test/r/**',
    ],
    maxWorkers: 2,
    testTimeout: 120_000,
    hookTimeout: 120_000,
  },
})
