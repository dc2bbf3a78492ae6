#!/usr/bin/env node
// Exit 0 for success, 1 for a failure and 2 for wrong usage.
import { CommanderError } from 'commander'
import { MheError } from '../../protocols/base/errors.js'
import { createProgram } from './program.js'
import { reportFailure, UsageError } from './terminal.js'

/** A command that has not stopped this long after a signal is ended. Its store survives that. */
const STOP_LIMIT_MS = 10_000

const stop = new AbortController()
for (const name of ['SIGINT', 'SIGTERM', 'SIGHUP']) {
  process.on(name, () => {
    if (stop.signal.aborted) return
    stop.abort(new MheError('CANCELLED', `Stopped by ${name}.`))
    setTimeout(() => process.exit(1), STOP_LIMIT_MS)
  })
}
// A failed write of a result is reported by `print`, and a log that nobody reads stops no node.
for (const stream of [process.stdout, process.stderr]) stream.on('error', () => {})

async function main(): Promise<number> {
  try {
    await createProgram(stop.signal).parseAsync()
    return 0
  } catch (error) {
    if (error instanceof CommanderError) return error.exitCode === 0 ? 0 : 2
    reportFailure(MheError.from(error))
    return error instanceof UsageError ? 2 : 1
  }
}

const code = await main()
// Worker threads and standard input may still be open, so the process ends itself, once all is written.
await Promise.all(
  [process.stdout, process.stderr].map((stream) => new Promise((done) => stream.write('', done))),
)
process.exit(code)
