// Loaded into a participant with --import. It appends each step of a job to the file STEPS, and with MORTAL it is
// killed at each step that is not in that file yet. A step is a write to its store, or the moment before a debit or a draw is stored.
import { appendFileSync, readFileSync } from 'node:fs'
import { isMainThread } from 'node:worker_threads'

const { STEPS, MORTAL } = process.env

function reach(steps) {
  const known = readFileSync(STEPS, 'utf8').split('\n')
  appendFileSync(STEPS, steps.map((step) => `${step}\n`).join(''))
  if (MORTAL && steps.some((step) => !known.includes(step))) process.kill(process.pid, 'SIGKILL')
}

if (isMainThread) {
  const { ClassicLevel } = await import('classic-level')
  const { batch } = ClassicLevel.prototype
  ClassicLevel.prototype.batch = async function (operations, options) {
    const keys = operations.flatMap(({ type, key }) =>
      type === 'put' && /\/(debits|jobs)\//.test(key) ? key : [],
    )
    reach(keys.flatMap((key) => (/\/(debits|noise)\//.test(key) ? `before ${key}` : [])))
    await batch.call(this, operations, options)
    reach(keys.map((key) => `wrote ${key}`))
  }
}
