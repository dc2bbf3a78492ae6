// Runs the page's calls one at a time. A new message cancels the call before it.
import './jitless.js'
import { throwIfAborted } from '../../../../protocols/base/abort.js'
import { MheError } from '../../../../protocols/base/errors.js'
import type { Answer, Call } from './link.js'
import { tasks } from './tasks.js'

let latest = new AbortController()
let queue = Promise.resolve()

async function run({ id, name, input }: Call, signal: AbortSignal): Promise<void> {
  const answer = (message: Answer): void => postMessage({ id, ...message })
  try {
    throwIfAborted(signal)
    const onProgress = (done: number, total: number): void => answer({ progress: done / total })
    answer({ output: await tasks[name](input as never, { signal, onProgress }) })
  } catch (error) {
    const { code, message } = MheError.from(error)
    answer({ code, message })
  }
}

addEventListener('message', ({ data }: MessageEvent<Call | 'cancel'>) => {
  latest.abort()
  latest = new AbortController()
  const { signal } = latest
  if (data !== 'cancel') queue = queue.then(() => run(data, signal))
})
