// The page's end of its worker. Only the latest call is answered.
import { MheError, reviveError } from '../../../../protocols/base/errors.js'
import type { Tasks } from './tasks.js'
import { TOO_OLD } from './too-old.js'

export interface Call {
  readonly id: number
  readonly name: keyof Tasks
  readonly input: unknown
}

export type Answer = { progress: number } | { output: unknown } | { code: string; message: string }

const STOPPED =
  'The page has stopped working, perhaps for lack of memory. Close other tabs, and open it again.'

export class Link {
  readonly #worker: Worker
  #id = 0
  #receive: (answer: Answer) => void = () => {}
  #hasAnswered = false
  #failure: Answer | undefined

  constructor(source: string) {
    this.#worker = new Worker(URL.createObjectURL(new Blob([source], { type: 'text/javascript' })))
    this.#worker.onmessage = ({ data }: MessageEvent<Answer & { id: number }>) => {
      this.#hasAnswered = true
      if (data.id === this.#id) this.#receive(data)
    }
    this.#worker.onerror = (event) => {
      event.preventDefault()
      this.#failure = { code: 'UNAVAILABLE', message: this.#hasAnswered ? STOPPED : TOO_OLD }
      this.#receive(this.#failure)
    }
  }

  /** Cancels the call before it. */
  call<Name extends keyof Tasks>(
    name: Name,
    input: Parameters<Tasks[Name]>[0],
    onProgress?: (fraction: number) => void,
  ): Promise<Awaited<ReturnType<Tasks[Name]>>> {
    this.cancel()
    return new Promise((resolve, reject) => {
      this.#receive = (answer) => {
        if ('progress' in answer) onProgress?.(answer.progress)
        else if ('code' in answer) reject(reviveError(answer.code, answer.message))
        else resolve(answer.output as never)
      }
      if (this.#failure) this.#receive(this.#failure)
      else this.#worker.postMessage({ id: this.#id, name, input } satisfies Call)
    })
  }

  /** The latest call, if it is still running, fails with CANCELLED. */
  cancel(): void {
    this.#id++
    this.#receive({ code: 'CANCELLED', message: 'Cancelled.' })
    this.#worker.postMessage('cancel')
  }
}

export const messageOf = (error: unknown): string => MheError.from(error).message

export const isCancelled = (error: unknown): boolean => MheError.from(error).code === 'CANCELLED'
