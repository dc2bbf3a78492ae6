// The entry of each thread in the pool.
import { pathToFileURL } from 'node:url'
import { move, transferableSymbol, valueSymbol } from 'piscina'
import { MheError } from '../../protocols/base/errors.js'
import { movable } from './movable.js'

export interface Job {
  readonly file: string
  readonly name: string
  readonly input: unknown
}

/** An error loses its class between threads, so it travels as data. */
export type JobOutcome<Output> =
  { readonly output: Output } | { readonly code: string; readonly message: string }

/** Even for a module that is loaded, `import` resolves its path again. */
const modules = new Map<string, Record<string, (input: unknown) => unknown>>()

export default async function work({ file, name, input }: Job): Promise<unknown> {
  try {
    const tasks = modules.get(file) ?? (await import(pathToFileURL(file).href))
    modules.set(file, tasks)
    const output: unknown = await tasks[name](input)
    return move({ [transferableSymbol]: movable(output), [valueSymbol]: { output } })
  } catch (error) {
    const { code, message } = MheError.from(error)
    return { code, message }
  }
}
