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

export default async function work({ file, name, input }: Job): Promise<unknown> {
  try {
    const output: unknown = await (await import(pathToFileURL(file).href))[name](input)
    return move({ [transferableSymbol]: movable(output), [valueSymbol]: { output } })
  } catch (error) {
    const { code, message } = MheError.from(error)
    return { code, message }
  }
}
