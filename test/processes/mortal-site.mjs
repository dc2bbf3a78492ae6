// Loaded into a participant with --import. It appends each step of a job to the file STEPS, and with MORTAL it is
// killed at each step that is not in that file yet. A step is a write to its store, or the moment before a debit or a draw is stored.
import { appendFileSync, readFileSync } from 'node:fs'
import { isMainThread } from 'node:worker_threads'

if (isMainThread) {
  const { LevelStore } = await import('../../dist/src/stores/level.js')
  const { STEPS, MORTAL } = process.env
  const { write } = LevelStore.prototype
  const reach = (step) => {
    const isNew = !readFileSync(STEPS, 'utf8').split('\n').includes(step)
    appendFileSync(STEPS, `${step}\n`)
    if (isNew && MORTAL) process.kill(process.pid, 'SIGKILL')
  }
  LevelStore.prototype.write = async function (changes) {
    const key = changes.find(({ key, value }) => value && /\/debits\/|\/jobs\//.test(key))?.key
    if (/\/(debits|noise)\//.test(key)) reach(`before ${key}`)
    await write.call(this, changes)
    if (key) reach(`wrote ${key}`)
  }
}
