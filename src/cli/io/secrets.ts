// Passwords, recovery words and personal codes: from the environment, standard input, or a prompt that shows nothing.
import { createInterface } from 'node:readline'
import { Writable } from 'node:stream'
import { abortable } from '../../../protocols/base/abort.js'
import { MheError } from '../../../protocols/base/errors.js'
import type { HomeAccess } from '../../nodes/node.js'
import type { NodeFlags } from '../flags/options.js'
import { UsageError } from './terminal.js'

const MAX_INPUT_BYTES = 64 << 10
const WORDS = 24

let pending = Buffer.alloc(0)
let pieces: AsyncIterator<Buffer> | undefined
let received = 0

/** Reads no further than it must: the writer may keep its end open. */
async function* pipedLines(): AsyncGenerator<string> {
  pieces ??= process.stdin[Symbol.asyncIterator]()
  for (let isOver = false; !isOver || pending.length > 0; ) {
    const end = pending.indexOf('\n')
    if (end >= 0 || isOver) {
      const line = end >= 0 ? pending.subarray(0, end + 1) : pending
      pending = pending.subarray(line.length)
      yield line.toString().replace(/^\ufeff|\r?\n$/g, '')
      continue
    }
    const { done = false, value } = await pieces.next()
    isOver = done
    if (!done) pending = Buffer.concat([pending, value])
    received += value?.length ?? 0
    if (received > MAX_INPUT_BYTES)
      throw new MheError('TOO_LARGE', 'Standard input is too long to be a password or recovery words.')
  }
}

/** Reads lines until `isWhole` accepts them or the input ends. By default it shows nothing of them. */
async function ask(
  prompt: string,
  signal: AbortSignal,
  isWhole = (_text: string) => true,
  output: Writable = new Writable({ write: (_chunk, _encoding, done) => done() }),
): Promise<string> {
  const terminal = process.stdin.isTTY
    ? createInterface({ input: process.stdin, output, terminal: true, historySize: 0 })
    : undefined
  terminal?.on('SIGINT', () => process.kill(process.pid, 'SIGINT'))
  if (terminal) process.stderr.write(prompt)
  const read = async (): Promise<string> => {
    const lines: string[] = []
    for await (const line of terminal ?? pipedLines()) {
      lines.push(line)
      if (isWhole(lines.join('\n')) || (terminal && line === '' && lines.length > 1)) break
    }
    return lines.join('\n')
  }
  return abortable(read(), signal).finally(() => {
    terminal?.close()
    if (terminal && output !== process.stderr) process.stderr.write('\n')
  })
}

/** An answer that is no secret. */
export const getAnswer = (prompt: string, signal: AbortSignal): Promise<string> =>
  ask(prompt, signal, undefined, process.stderr)

export async function getPassword(signal: AbortSignal): Promise<string> {
  const password = process.env.MHE_PASSWORD || (await ask('Password: ', signal))
  if (password) return password
  throw new UsageError('This home has a password. Set MHE_PASSWORD, or give it on standard input.')
}

export async function getNewPassword(signal: AbortSignal): Promise<string> {
  const given = process.env.MHE_PASSWORD
  const password = given || (await ask('New password: ', signal))
  if (!password)
    throw new UsageError('A home needs a password. Set MHE_PASSWORD, or give it on standard input.')
  if (given || !process.stdin.isTTY || password === (await ask('The same again: ', signal))) return password
  throw new MheError('WRONG_PASSWORD', 'The two passwords differ. Nothing was created; try again.')
}

export async function getWords(signal: AbortSignal): Promise<string> {
  const isWhole = (text: string): boolean => (text.match(/\p{L}+/gu) ?? []).length >= WORDS
  return process.env.MHE_WORDS || ask(`The ${WORDS} recovery words (not shown): `, signal, isWhole)
}

export const getCode = async (signal: AbortSignal): Promise<string> =>
  process.env.MHE_CODE || ask('Your personal code (not shown): ', signal)

export const accessOf = ({ home, session }: NodeFlags, signal: AbortSignal): HomeAccess => ({
  home,
  session,
  password: () => getPassword(signal),
})
