// A command of the site's own that prints CSV, as a source. It gets no input, and no argument but the site's.
import { type ChildProcess, spawn } from 'node:child_process'
import { existsSync } from 'node:fs'
import { onAbort } from '../../../protocols/base/abort.js'
import { type MheError, printable } from '../../../protocols/base/errors.js'
import { checkCancelled, invalidData } from '../errors.js'
import type { DataFile } from '../files/file.js'
import { fileSource } from '../files/source.js'
import {
  DEFAULT_TIMEOUT_SECONDS,
  MAX_OUTPUT_BYTES,
  type Output,
  type RunOptions,
  tooMuchOutput,
  tooSlow,
  withoutPasswords,
} from './output.js'

const BASH = '/bin/bash'
const MAX_KEPT_ERRORS = 4000
const MAX_SHOWN_ERRORS = 300
const hasGroups = process.platform !== 'win32'

export interface Command extends RunOptions {
  /** A line for the shell, or a program with its arguments. */
  readonly command: string | readonly string[]
  readonly directory: string
}

function start({ command, directory }: Command): ChildProcess {
  // The home's password is none of its business.
  const env = Object.fromEntries(Object.entries(process.env).filter(([name]) => !name.startsWith('MHE_')))
  const options = { cwd: directory, env, detached: hasGroups, windowsHide: true }
  const stdio: ['ignore', 'pipe', 'pipe'] = ['ignore', 'pipe', 'pipe']
  if (typeof command !== 'string') return spawn(command[0] ?? '', command.slice(1), { ...options, stdio })
  // Otherwise only the last step of a line could make it fail.
  return existsSync(BASH)
    ? spawn(BASH, ['-e', '-o', 'pipefail', '-c', command], { ...options, stdio })
    : spawn(command, { ...options, stdio, shell: true })
}

/** Ends the command, and whatever it has started. */
function stop(child: ChildProcess): void {
  try {
    if (hasGroups && child.pid) process.kill(-child.pid, 'SIGKILL')
    else child.kill('SIGKILL')
  } catch {
    // It has ended by itself.
  }
  child.stdout?.destroy()
  child.stderr?.destroy()
}

function outputOf(run: Command, signal: AbortSignal | undefined): Promise<Buffer[]> {
  const { name, timeoutSeconds = DEFAULT_TIMEOUT_SECONDS, maxBytes = MAX_OUTPUT_BYTES } = run
  checkCancelled(name, signal)
  return new Promise((resolve, reject) => {
    const child = start(run)
    const pieces: Buffer[] = []
    let size = 0
    let errors = ''
    const fail = (error: MheError): void => {
      stop(child)
      reject(error)
    }
    const timer = setTimeout(() => fail(tooSlow(run)), timeoutSeconds * 1000)
    const off = signal && onAbort(signal, fail)
    child.stdout?.on('data', (piece: Buffer) => {
      size += piece.length
      if (size > maxBytes) fail(tooMuchOutput(run))
      else pieces.push(piece)
    })
    child.stderr?.on('data', (piece: Buffer) => {
      errors = (errors + piece.toString()).slice(-MAX_KEPT_ERRORS)
    })
    child.on('error', (error: NodeJS.ErrnoException) =>
      fail(invalidData(name, `it cannot be started (${error.code}). Check the program's name and its path.`)),
    )
    child.on('close', (code, killer) => {
      clearTimeout(timer)
      off?.()
      if (code === 0) return resolve(pieces)
      const said = printable(withoutPasswords(errors).replace(/\s+/g, ' ').trim().slice(-MAX_SHOWN_ERRORS))
      const how = killer ? `was ended by ${killer}` : `failed with the exit status ${code}`
      reject(invalidData(name, `it ${how}, so its output is not used.${said && ` It said: ${said}`}`))
    })
  })
}

function fileOf(name: string, pieces: readonly Buffer[]): DataFile {
  return {
    name,
    size: pieces.reduce((sum, { length }) => sum + length, 0),
    async *pieces(start = 0, end = Number.POSITIVE_INFINITY) {
      let offset = 0
      for (const piece of pieces) {
        if (offset >= end) return
        if (offset + piece.length > start) yield piece.subarray(Math.max(0, start - offset), end - offset)
        offset += piece.length
        // Reading from memory would otherwise hold the event loop to the end.
        await new Promise(setImmediate)
      }
    },
  }
}

/** Runs the command to its end. */
export async function runCommand(run: Command, signal?: AbortSignal): Promise<Output> {
  const pieces = await outputOf(run, signal)
  if (pieces.length === 0)
    throw invalidData(run.name, 'it printed nothing. Have it print CSV, with a header.')
  // In UTF-16 a zero follows the line break.
  if (!/[\r\n]\0?$/.test(Buffer.concat(pieces.slice(-2)).subarray(-2).toString('latin1')))
    throw invalidData(
      run.name,
      'its output does not end with a line break, so it may be cut short. Have it print CSV, and end each line.',
    )
  return (options) => fileSource(fileOf(run.name, pieces), options)
}
