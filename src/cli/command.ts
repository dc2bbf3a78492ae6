// Exit 0 for success, 1 for a failure and 2 for wrong usage. With --service, a lasting failure is 78.
import { closeSync } from 'node:fs'
import { isatty } from 'node:tty'
import { CommanderError } from 'commander'
import { MheError, type MheErrorCode } from '../../protocols/base/errors.js'
import { reportFailure, UsageError } from './io/terminal.js'
import { createProgram } from './program.js'

/** A command that has not stopped this long after a signal is ended. Its store survives that. */
const STOP_LIMIT_MS = 10_000
/** EX_CONFIG of sysexits.h, and the failures that get it: they last until someone changes a file. */
const EXIT_CONFIG = 78
const LASTING: readonly MheErrorCode[] = ['WRONG_PASSWORD', 'INVALID_SESSION', 'INVALID_JOB']

let flags: { readonly ignoreHangup?: boolean; readonly service?: boolean } = {}
const stop = new AbortController()
for (const name of ['SIGINT', 'SIGTERM', 'SIGHUP']) {
  process.on(name, () => {
    // Node resets the SIGHUP that nohup has set to be ignored, so only a flag can tell.
    if (stop.signal.aborted || (name === 'SIGHUP' && flags.ignoreHangup)) return
    stop.abort(new MheError('CANCELLED', `Stopped by ${name}.`))
    setTimeout(() => process.exit(1), STOP_LIMIT_MS)
  })
}
// A failed write of a result is reported by `print`, and a log that nobody reads stops no node.
for (const stream of [process.stdout, process.stderr]) stream.on('error', () => {})
// At its exit Node restores each terminal's settings, and aborts if one is still open but has hung up.
const terminals = [0, 1, 2].filter(isatty)
process.on('exit', () => {
  for (const descriptor of terminals) if (!isatty(descriptor)) closeSync(descriptor)
})

async function main(): Promise<number> {
  try {
    await createProgram(stop.signal)
      .hook('preAction', (_program, command) => {
        flags = command.opts()
      })
      .parseAsync()
    return 0
  } catch (error) {
    if (error instanceof CommanderError) return error.exitCode === 0 ? 0 : 2
    const failure = MheError.from(error)
    reportFailure(failure)
    if (error instanceof UsageError) return 2
    return flags.service && LASTING.includes(failure.code) ? EXIT_CONFIG : 1
  }
}

// Worker threads and standard input may still be open, so the process ends itself, once all is written.
async function exit(code: number): Promise<void> {
  await Promise.all(
    [process.stdout, process.stderr].map((stream) => new Promise((done) => stream.write('', done))),
  )
  process.exit(code)
}

void main().then(exit)
