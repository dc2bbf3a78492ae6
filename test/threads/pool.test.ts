// Needs a build, since the worker threads run dist/.
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs'
import { createRequire } from 'node:module'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { expect, onTestFinished, test } from 'vitest'
import { Threads } from '../../src/threads/threads.js'

const entry = createRequire(import.meta.url).resolve('#dist/src/threads/pool-worker.js')

test('a job that fails, cannot be sent or ends its thread costs no other job', async () => {
  const folder = mkdtempSync(join(tmpdir(), 'mhe-threads-'))
  onTestFinished(() => rmSync(folder, { recursive: true }))
  const file = join(folder, 'tasks.mjs')
  writeFileSync(
    file,
    `export const echo = (x) => x, fail = () => { throw new Error('No.') }, closure = () => echo, exit = () => process.exit(3),
      late = (ms) => new Promise((resolve) => setTimeout(resolve, ms, ms))`,
  )
  const threads = new Threads(entry, 1)
  const run = (name, input, transfer = []) => threads.run({ file, name, input }, transfer)
  const bytes = Uint8Array.of(1, 2)
  const outcomes = await Promise.allSettled([
    run('fail'),
    run('closure'),
    run('echo', () => {}),
    run('exit'),
    run('echo', bytes, [bytes.buffer]),
  ])
  expect(outcomes).toMatchObject([
    { value: { code: 'INTERNAL', message: 'No.' } },
    { value: { code: 'INTERNAL' } },
    { reason: { name: 'DataCloneError' } },
    { reason: { message: expect.stringContaining('code 3') } },
    { value: { output: Uint8Array.of(1, 2) } },
  ])
  expect(bytes.length).toBe(0)

  // Jobs that are sent ahead get their own outcomes.
  const delays = [30, 0, 10, 1, 2]
  const brief = await Promise.all(
    delays.map((input) => threads.run({ file, name: 'late', input }, [], { isBrief: true })),
  )
  expect(brief.map(({ output }) => output)).toEqual(delays)

  // A job that finishes work goes before those that wait, but after others like it.
  const order = []
  const manners = [{}, {}, { isFinishing: true }, {}, { isFinishing: true }]
  await Promise.all(
    manners.map((manner, input) =>
      threads.run({ file, name: 'echo', input }, [], manner).then(() => order.push(input)),
    ),
  )
  expect(order).toEqual([0, 2, 4, 1, 3])

  // Also after one that the thread cannot read, as when its memory runs out. Node 20 cannot read this error.
  const unreadable = new Error()
  unreadable.cause = unreadable
  const [odd, ...after] = [unreadable, 1, 2].map((input) =>
    threads.run({ file, name: 'echo', input }, [], { isBrief: true }),
  )
  expect((await odd).output).not.toBe(1)
  expect(await Promise.all(after)).toEqual([{ output: 1 }, { output: 2 }])
})

test('where no thread can start, each job fails', async () => {
  const threads = new Threads(`${entry}.missing.js`, 1)
  const outcomes = await Promise.allSettled([1, 2].map(() => threads.run({ file: entry, name: 'x' }, [])))
  expect(outcomes.map(({ status }) => status)).toEqual(['rejected', 'rejected'])
})
