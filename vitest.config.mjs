import { readdirSync, readFileSync } from 'node:fs'
import { defineConfig } from 'vitest/config'

/** These folders have scripts of their own. */
const SLOW =
  /^test\/(attacks|browser|clusters|fuzz|intervals|postgres|presets|processes|r|release|simulation)\//
const LOGIC = /^test\/(analyses|circuits|protocols|tables|web)\//

const files = readdirSync('test', { recursive: true })
  .map((name) => `test/${name.replaceAll('\\', '/')}`)
  .filter((path) => path.endsWith('.test.ts') && !SLOW.test(path))

// Loading the library anew takes a second for each file. So the tests of logic share their processes, unless they mock.
const mayShare = (path) => LOGIC.test(path) && !/\bvi\b/.test(readFileSync(path, 'utf8'))

const project = (name, isolate) => ({
  extends: true,
  test: { name, isolate, include: files.filter((path) => mayShare(path) !== isolate) },
})

export default defineConfig({
  test: {
    maxWorkers: 2,
    testTimeout: 120_000,
    hookTimeout: 120_000,
    projects: [project('shared', false), project('alone', true)],
  },
})
