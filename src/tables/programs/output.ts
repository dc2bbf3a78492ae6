// What a query and a command have in common: their output is held in memory, within limits.
import { MheError } from '../../../protocols/base/errors.js'
import { tooLarge } from '../errors.js'
import type { TableOptions } from '../options.js'
import type { Source } from '../source.js'

export const MAX_OUTPUT_BYTES = 512 << 20
export const DEFAULT_TIMEOUT_SECONDS = 600

/** What one run has given. It can be read in any number of ways. */
export type Output = (options: TableOptions) => Source

export interface RunOptions {
  /** Fit for a message, such as `The query of the table "patients"`. It holds no secret. */
  readonly name: string
  readonly timeoutSeconds?: number | undefined
  readonly maxBytes?: number | undefined
}

export const tooMuchOutput = ({ name, maxBytes = MAX_OUTPUT_BYTES }: RunOptions): MheError =>
  tooLarge(name, 'bytes', maxBytes, 'Have it give only the columns of the dictionary, or write a file.')

export const tooSlow = ({ name, timeoutSeconds = DEFAULT_TIMEOUT_SECONDS }: RunOptions): MheError =>
  new MheError(
    'TIMEOUT',
    `${name} did not end within ${timeoutSeconds} s. Raise the table's "timeoutSeconds".`,
  )

/** Hides the passwords of URLs and of connection strings. */
export const withoutPasswords = (text: string): string =>
  text
    .replace(/(:\/\/[^\s:/@]{0,200}:)\S{1,1000}@/g, '$1***@')
    .replace(/((?:password|pwd)=)[^\s&;]+/gi, '$1***')
