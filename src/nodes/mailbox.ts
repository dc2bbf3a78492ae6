// How a command reaches the participant that runs on its home. That holds the store and the member's one link,
// and listens on no port. A request is a file in the home, and so is its answer; both are sealed with the node's seed.
import { mkdir, readdir, readFile, rename, rm, stat, writeFile } from 'node:fs/promises'
import { join } from 'node:path'
import { scoped, sleep } from '../../executor/common/waiting.js'
import type { Store } from '../../executor/store.js'
import { Reader, Writer } from '../../protocols/base/bytes.js'
import { MheError, reviveError } from '../../protocols/base/errors.js'
import { randomBytes, toHex } from '../../protocols/base/platform.js'
import { shortId } from '../../protocols/session/signature.js'
import { diskError, ifMissing } from '../stores/disk.js'
import { sealed } from '../stores/sealed.js'
import type { Unlocked } from './node.js'

const VERSION = 1
const POLL_MS = 200
const ANSWER_MS = 120_000
const MAX_REQUEST_BYTES = 64 << 20
const MAX_AT_ONCE = 16

export type MailHandlers = ReadonlyMap<string, (body: Uint8Array) => Promise<Uint8Array>>

function mailbox({ home, session }: Unlocked): Store {
  const directory = join(home.directory, `.mail-${shortId(session.id)}`)
  const files: Store = {
    async get(key) {
      const path = join(directory, key)
      const { size = 0 } = (await stat(path).catch(ifMissing)) ?? {}
      return key.endsWith('.request') && size > MAX_REQUEST_BYTES
        ? undefined
        : readFile(path).catch(ifMissing)
    },
    async write(changes) {
      for (const { key, value } of changes) {
        const path = join(directory, key)
        if (value) await writeFile(`${path}.part`, value).then(() => rename(`${path}.part`, path))
        else await rm(path, { force: true })
      }
    },
    async *keys() {
      await mkdir(directory, { recursive: true, mode: 0o700 })
      yield* await readdir(directory)
    },
  }
  return sealed(files, home.identity)
}

/** Answers requests until the signal aborts. It never rejects. What was left before it began is deleted unread. */
export async function serveMail(
  unlocked: Unlocked,
  handlers: MailHandlers,
  signal: AbortSignal,
  onWarning: (message: string) => void,
): Promise<void> {
  const box = mailbox(unlocked)
  const warn = (error: unknown): void =>
    onWarning(`commands cannot reach this node: ${diskError(error, unlocked.home.directory).message}`)
  const open = new Set<string>()
  async function answer(key: string): Promise<void> {
    const reply = Writer.format('mail reply', VERSION)
    try {
      const bytes = await box.get(key).finally(() => box.write([{ key }]))
      if (!bytes) return
      const reader = Reader.format(bytes, 'mail request', VERSION)
      const handle = handlers.get(reader.text())
      if (!handle)
        throw new MheError('UNSUPPORTED_VERSION', 'The running participant cannot do this. Start it again.')
      const body = await handle(reader.bytes())
      reply.text('').bytes(body)
    } catch (error) {
      const { code, message } = MheError.from(error)
      reply.text(code).text(message)
    }
    await box.write([{ key: key.replace(/request$/, 'reply'), value: reply.finish() }])
  }
  try {
    for await (const key of box.keys('')) await box.write([{ key }])
    for (;;) {
      await sleep(POLL_MS, signal)
      for await (const key of box.keys('')) {
        if (!key.endsWith('.request') || open.has(key) || open.size >= MAX_AT_ONCE) continue
        open.add(key)
        answer(key)
          .catch(warn)
          .finally(() => open.delete(key))
      }
    }
  } catch (error) {
    if (!signal.aborted) warn(error)
  }
}

/** When a request that nobody has picked up fails, and how. */
interface Absence {
  readonly afterMs: number
  readonly error: MheError
}

const ABSENCE: Absence = {
  afterMs: 10_000,
  error: new MheError(
    'UNAVAILABLE',
    'No participant of this session answers on this home. Check --session, or stop the node that uses the home.',
  ),
}

/** Asks the participant that runs on this home, in this session. */
export function sendMail(
  unlocked: Unlocked,
  name: string,
  body: Uint8Array,
  parent?: AbortSignal,
  { afterMs, error: absent }: Absence = ABSENCE,
): Promise<Uint8Array> {
  const box = mailbox(unlocked)
  const token = toHex(randomBytes(16))
  const [request, reply] = [`${token}.request`, `${token}.reply`]
  return scoped([parent], async ({ signal, deadline }) => {
    deadline(ANSWER_MS, () => new MheError('TIMEOUT', 'The participant did not answer. See its log.'))
    const value = Writer.format('mail request', VERSION).text(name).bytes(body).finish()
    await box
      .write([{ key: request, value }])
      .catch((error: unknown) => Promise.reject(ifMissing(error) ?? absent))
    for (const began = Date.now(); ; await sleep(POLL_MS / 2, signal)) {
      const bytes = await box.get(reply)
      if (!bytes && Date.now() - began > afterMs && (await box.get(request))) throw absent
      if (!bytes) continue
      const reader = Reader.format(bytes, 'mail reply', VERSION)
      const code = reader.text()
      if (code) throw reviveError(code, reader.text())
      return reader.bytes()
    }
  }).finally(() => box.write([{ key: request }, { key: reply }]))
}
