// A node's log: plain lines on a terminal, and otherwise one JSON object a line.
import type { ProtocolEvent } from '../../../executor/events.js'
import type { Executor } from '../../../executor/executor.js'
import { MheError, printable } from '../../../protocols/base/errors.js'
import { reportFailure, reportFailuresTo, say } from './terminal.js'

const REPEAT_INTERVAL_MS = 60_000
const MAX_REMEMBERED = 1000
/** What one peer can make a node write in that time, of one kind. */
const MAX_LINES_PER_PEER = 10

/** `event` is stable, for programs; the message is for people. */
export interface Fields {
  readonly event: string
  readonly hid?: string
  readonly [name: string]: unknown
}

type Write = (level: 'info' | 'warn' | 'fatal', fields: Fields, message: string) => void

const writePlain: Write = (level, { hid }, message) => {
  const time = new Date().toTimeString().slice(0, 8)
  say(`${time} ${hid ? `[${hid}] ` : ''}${level === 'warn' ? 'warning: ' : ''}${message}`)
}

export class Log {
  readonly #write: Write
  readonly #warnedAt = new Map<string, number>()
  readonly #recent = new Map<string, { count: number; last: Parameters<Write> }>()

  constructor(write: Write) {
    this.#write = write
  }

  static async open(): Promise<Log> {
    // Node's own report of a failure in background work would not be a line of the log.
    process.on('uncaughtException', (error) => {
      reportFailure(MheError.from(error))
      process.exit(1)
    })
    if (process.stderr.isTTY) return new Log(writePlain)
    const { pino } = await import('pino')
    const logger = pino(
      { timestamp: pino.stdTimeFunctions.isoTime, formatters: { level: (level) => ({ level }) } },
      process.stderr,
    )
    const write: Write = (level, fields, message) => logger[level](fields, printable(message))
    reportFailuresTo(({ code, message }) => write('fatal', { event: 'fatal', code }, message))
    return new Log(write)
  }

  info(fields: Fields, message: string): void {
    this.#write('info', fields, message)
  }

  warn(fields: Fields, message: string): void {
    this.#write('warn', fields, message)
  }

  /** For lines that a peer can cause at will. Past a few a minute, only the last is written, when the minute ends. */
  about(topic: string, ...line: Parameters<Write>): void {
    const recent = this.#recent.get(topic) ?? this.#beginMinute(topic, line)
    recent.last = line
    if (++recent.count <= MAX_LINES_PER_PEER) this.#write(...line)
  }

  #beginMinute(topic: string, last: Parameters<Write>): { count: number; last: Parameters<Write> } {
    const recent = { count: 0, last }
    this.#recent.set(topic, recent)
    setTimeout(() => {
      this.#recent.delete(topic)
      const [level, fields, message] = recent.last
      const skipped = recent.count - MAX_LINES_PER_PEER
      if (skipped > 0)
        this.#write(
          level,
          { ...fields, skipped },
          `${message} (the last of ${skipped} more such lines in a minute)`,
        )
    }, REPEAT_INTERVAL_MS).unref()
    return recent
  }

  /** For trouble that repeats: the same message is written once a minute at most. */
  warnSparingly(fields: Fields, message: string): void {
    const now = performance.now()
    if (now - (this.#warnedAt.get(message) ?? Number.NEGATIVE_INFINITY) < REPEAT_INTERVAL_MS) return
    if (this.#warnedAt.size >= MAX_REMEMBERED) this.#warnedAt.clear()
    this.#warnedAt.set(message, now)
    if (fields.peer) this.about(`trouble ${fields.peer}`, 'warn', fields, message)
    else this.warn(fields, message)
  }

  /** Writes an executor's notices, and the rounds that `isWanted` picks. */
  follow(executor: Executor, isWanted = (_event: ProtocolEvent): boolean => true): void {
    const write = (event: ProtocolEvent): void => {
      if (!isWanted(event)) return
      const { hid, signature, participants } = event.descriptor
      const fields = { event: event.type, hid, type: signature.type, code: event.error?.code }
      const round = `${signature.type} ${event.type}`
      if (event.error) this.warn(fields, `${round}: ${event.error.message}`)
      else if (event.type === 'started')
        this.info({ ...fields, participants }, `${round} with ${participants.join(', ')}`)
      else this.info(fields, round)
    }
    executor.on('started', write).on('executing', write).on('completed', write).on('failed', write)
    executor.on('discarded', ({ descriptor: { hid, signature }, time }) =>
      this.warn(
        { event: 'discarded', hid, type: signature.type },
        `the operator discarded the key of ${signature} at ${new Date(time).toISOString()}; a job that used it needs a new name`,
      ),
    )
    executor.on('remade', ({ message }) => this.warn({ event: 'remade' }, message))
    executor.on('exposed', ({ message }) => this.warn({ event: 'exposed' }, message))
    executor.on('notice', ({ message, peer }) =>
      this.warnSparingly({ event: 'notice', peer }, peer ? `${peer}: ${message}` : message),
    )
  }
}
