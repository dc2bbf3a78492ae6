/** Stable codes. Messages may be reworded; codes are not. */
const errorCodes = [
  // What the caller gave us.
  'INVALID_ARGUMENT',
  'INVALID_PARAMETERS',
  'INVALID_SESSION',
  'INVALID_SIGNATURE',
  'INVALID_CIRCUIT',
  'INVALID_JOB',
  'INVALID_DATA',
  'MALFORMED',
  'TOO_LARGE',
  'UNSUPPORTED_VERSION',
  'NOT_FOUND',
  'EXPIRED',
  // The cryptography.
  'INSUFFICIENT_MARGIN',
  'DECRYPTION_FAILED',
  // Other nodes.
  'REFUSED',
  'LEDGER_CONFLICT',
  'FORBIDDEN',
  'FAULTY_PEER',
  'FALSE_SUM',
  'INVALID_EVIDENCE',
  'MEMBERS_MISSING',
  'UNAVAILABLE',
  'NOT_LEADER',
  'TIMEOUT',
  // This node.
  'WRONG_PASSWORD',
  'DAMAGED',
  'DISK_FULL',
  'IN_USE',
  'ALREADY_EXISTS',
  'STORE_FAILED',
  'CANCELLED',
  'CLOSED',
  'INTERNAL',
] as const

export type MheErrorCode = (typeof errorCodes)[number]

/** The one error class of the package. */
export class MheError extends Error {
  override readonly name: string = 'MheError'
  readonly code: MheErrorCode

  constructor(code: MheErrorCode, message: string, options?: { cause?: unknown }) {
    super(message, options)
    this.code = code
  }

  /** An MheError as it is; anything else wrapped under `code`. */
  static from(error: unknown, code: MheErrorCode = 'INTERNAL'): MheError {
    if (error instanceof MheError) return error
    return new MheError(code, error instanceof Error ? error.message : String(error), { cause: error })
  }
}

/** Rebuilds an error that crossed a thread, the network or a store. */
export function reviveError(code: string, message: string): MheError {
  return new MheError(errorCodes.find((known) => known === code) ?? 'INTERNAL', message)
}

/** Text from outside, made fit for a message: short, quoted, and free of control characters. */
export function quote(text: unknown, maxLength = 60): string {
  // Bytes given in the wrong place may be a secret.
  const whole = ArrayBuffer.isView(text) ? `<${text.byteLength} bytes>` : String(text)
  return `"${printable(whole.length > maxLength ? `${whole.slice(0, maxLength)}…` : whole)}"`
}

/** Escapes whatever a terminal would obey and not show: control, format and line-break characters. */
export function printable(text: string): string {
  return text.replace(/[\p{Cc}\p{Cf}\p{Zl}\p{Zp}]/gu, (c) => `\\u{${c.codePointAt(0)?.toString(16)}}`)
}

/** The same JSON, with those characters as JSON's own escapes. */
export const escapeJson = (json: string): string =>
  json.replace(/[\p{Cc}\p{Cf}\p{Zl}\p{Zp}]/gu, (text) =>
    text.replace(/./gs, (unit) => `\\u${unit.charCodeAt(0).toString(16).padStart(4, '0')}`),
  )

export function invalidArgument(message: string): never {
  throw new MheError('INVALID_ARGUMENT', message)
}

export function checkInteger(
  name: string,
  value: unknown,
  min: number,
  max: number,
  code: MheErrorCode = 'INVALID_ARGUMENT',
): number {
  if (typeof value === 'number' && Number.isInteger(value) && value >= min && value <= max) return value
  throw new MheError(code, `${name} must be a whole number from ${min} to ${max}, not ${quote(value)}.`)
}

/** A release reads every version of a format, from 1 to the newest that it knows. */
export function checkVersion(what: string, version: unknown, newest: number): number {
  if (typeof version === 'number' && Number.isInteger(version) && version >= 1 && version <= newest)
    return version
  throw new MheError(
    'UNSUPPORTED_VERSION',
    `The ${what} has format version ${quote(version)}, and this release reads ${newest > 1 ? 'up to ' : ''}version ${newest}. Upgrade mhe-executor.`,
  )
}

/** `list[index]`, for an index that the code around it keeps in range. */
export function at<T>(list: ArrayLike<T>, index: number): T {
  const item = list[index]
  if (item === undefined)
    throw new MheError('INTERNAL', `Index ${index} is outside a list of ${list.length}.`)
  return item
}

/** "a, b and c", cut short after `most`. */
export function listNames(names: readonly string[], most = 20): string {
  const shown = names.length > most ? [...names.slice(0, most), `${names.length - most} more`] : names
  return shown.length < 2 ? shown.join('') : `${shown.slice(0, -1).join(', ')} and ${shown.at(-1)}`
}
