import { Reader, sortedEntries, Writer } from '../base/bytes.js'
import { MheError, quote } from '../base/errors.js'
import { hash, isDigest } from '../base/hash.js'

const VERSION = 1
const MAX_ARGUMENTS = 32
const MAX_STRING_LENGTH = 16_384
const DIGEST_PREFIX = 'digest:'

export const isName = (text: unknown): text is string =>
  typeof text === 'string' && /^[A-Za-z][A-Za-z0-9_]{0,63}$/.test(text)

/** How a signature names a bytes argument. */
export const reference = (digest: string): string => DIGEST_PREFIX + digest

/** The digest that an argument's text refers to, if it is such a reference. */
export function referent(text: string): string | undefined {
  const digest = text.slice(DIGEST_PREFIX.length)
  return text.startsWith(DIGEST_PREFIX) && isDigest(digest) ? digest : undefined
}

export const shortId = (id: string): string => id.slice(0, 12)

/** Splits `TYPE` or `TYPE(name=value, …)`. A value with a comma or bracket goes in double quotes. */
export function parseSignature(text: string): { type: string; args: Record<string, string> } {
  const fail = (reason: string): never => {
    throw new MheError(
      'INVALID_SIGNATURE',
      `Cannot read the signature ${quote(text)}: ${reason}. Write TYPE or TYPE(name=value, …), such as RTG(step=1).`,
    )
  }
  if (text.length > MAX_STRING_LENGTH) fail(`it is longer than ${MAX_STRING_LENGTH} characters`)
  const [, type = '', list = ''] = /^(\w+)\s*(?:\((.*)\))?$/s.exec(text.trim()) ?? fail('its shape is wrong')
  const args = new Map<string, string>()
  for (let rest = list.trim(); rest; ) {
    const [whole, name = '', quoted, bare = ''] =
      /^(\w+)\s*=(?:\s*"([^"]*)"\s*|([^,()"]+))(?:,|$)/.exec(rest) ?? fail(`${quote(rest)} is not name=value`)
    if (args.has(name)) fail(`${name} is given twice`)
    args.set(name, quoted ?? bare.trim())
    rest = rest.slice(whole.length).trim()
  }
  return { type, args: Object.fromEntries(args) }
}

/** What to compute, in canonical form: every argument is text, and bytes are named by their digest. */
export class Signature {
  readonly type: string
  readonly args: Readonly<Record<string, string>>
  readonly id: string

  constructor(type: string, args: Readonly<Record<string, string>> = {}) {
    const entries = sortedEntries(args)
    const isValue = (text: unknown): boolean => typeof text === 'string' && /^[\w.:+-]{1,128}$/.test(text)
    if (
      !isName(type) ||
      entries.length > MAX_ARGUMENTS ||
      !entries.every(([k, v]) => isName(k) && isValue(v))
    ) {
      throw new MheError(
        'INVALID_SIGNATURE',
        `A signature has a type and up to ${MAX_ARGUMENTS} arguments, each a short text of letters, digits and ".:+-_"; ${quote(type)} does not.`,
      )
    }
    this.type = type
    this.args = Object.freeze(Object.fromEntries(entries))
    this.id = hash('signature', this.toBytes())
    Object.freeze(this)
  }

  /** The inverse of `toString`. */
  static parse(text: string): Signature {
    const { type, args } = parseSignature(text)
    return new Signature(type, args)
  }

  static fromBytes(bytes: Uint8Array): Signature {
    const reader = Reader.format(bytes, 'signature', VERSION)
    return reader.end(new Signature(reader.text(), reader.record()))
  }

  /** The short form of the id, for people. */
  get hid(): string {
    return shortId(this.id)
  }

  /** The digests of its bytes arguments. */
  get inputs(): string[] {
    return Object.values(this.args).flatMap((text) => referent(text) ?? [])
  }

  equals(other: Signature): boolean {
    return this.id === other.id
  }

  toBytes(): Uint8Array {
    return Writer.format('signature', VERSION).text(this.type).record(this.args).finish()
  }

  toString(): string {
    const list = Object.entries(this.args).map(([name, value]) => `${name}=${value}`)
    return list.length > 0 ? `${this.type}(${list.join(',')})` : this.type
  }
}
