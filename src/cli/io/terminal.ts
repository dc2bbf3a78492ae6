// Results go to standard output, and everything else to standard error.
import { escapeJson, MheError, printable } from '../../../protocols/base/errors.js'

/** The command was typed wrongly. */
export class UsageError extends MheError {
  constructor(message: string, code: MheError['code'] = 'INVALID_ARGUMENT') {
    super(code, message)
  }
}

/** Runs a check of what was typed. */
export function asUsage<T>(check: () => T): T {
  try {
    return check()
  } catch (error) {
    const { message, code } = MheError.from(error)
    throw new UsageError(message, code)
  }
}

/** Writes a result: bytes as they are, and text with a line break. False if its reader has gone. */
export function print(result: string | Uint8Array): Promise<boolean> {
  return new Promise((resolve, reject) => {
    process.stdout.write(typeof result === 'string' ? `${result}\n` : result, (error) => {
      if (!error || ('code' in error && error.code === 'EPIPE')) resolve(!error)
      else
        reject(new MheError('STORE_FAILED', `The result was not written (${error.message}). Run it again.`))
    })
  })
}

/** One line of JSON, in which nothing controls a terminal. */
export const printJson = (value: object): Promise<boolean> =>
  print(escapeJson(JSON.stringify(value, (_key, item) => (typeof item === 'bigint' ? String(item) : item))))

/** One line of progress or advice. */
export function say(line: string): void {
  process.stderr.write(`${printable(line)}\n`)
}

/** A `say` that skips a line that is the same as the one before. */
export function sayChanges(): (line: string) => void {
  let last = ''
  return (line) => {
    if (line !== last) say(line)
    last = line
  }
}

let failureSink = ({ message, code }: MheError): void => say(`mhe: ${message} (${code})`)

export const reportFailure = (error: MheError): void => failureSink(error)

/** A node's last word belongs in its log. */
export function reportFailuresTo(sink: (error: MheError) => void): void {
  failureSink = sink
}

export const formatBytes = (bytes: number): string =>
  bytes < 1e6 ? `${Math.ceil(bytes / 1e3)} kB` : `${(bytes / 1e6).toFixed(1)} MB`
