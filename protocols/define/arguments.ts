// The types of a protocol's arguments: how a caller gives each, and how the protocol gets it.
import { checkInteger, invalidArgument, MheError, quote } from '../base/errors.js'
import type { CiphertextData } from '../scheme/ciphertext.js'
import { type Parameters, withPlainModulus } from '../scheme/parameters.js'
import { readCiphertext, readPublicKey } from '../seal/read.js'
import { decodeBase64 } from '../seal/unwrap.js'
import type { Session } from '../session/session.js'
import { referent, type Signature } from '../session/signature.js'

export const MAX_INPUT_BYTES = 64 << 20

export interface ArgumentSource {
  readonly session: Session
  readonly signature: Signature
  /** The bytes that a reference in the signature names. */
  load(text: string): Uint8Array
}

export interface Argument<Given = unknown, Value = unknown> {
  readonly optional?: boolean
  readonly isReceiver?: boolean
  readonly isCiphertext?: boolean
  /** The canonical text, or bytes to store by digest. It also takes the text of a string signature. */
  encode(given: Given | string, session: Session): string | Uint8Array
  decode(text: string, source: ArgumentSource): Value | Promise<Value>
}

export type Arguments = Readonly<Record<string, Argument>>

type OptionalNames<A> = { [K in keyof A]: A[K] extends { optional: true } ? K : never }[keyof A]
type Given<T> = T extends Argument<infer G, unknown> ? G : never

/** The arguments as a caller gives them. */
export type GivenArguments<A> = { [K in Exclude<keyof A, OptionalNames<A>>]: Given<A[K]> } & {
  [K in OptionalNames<A>]?: Given<A[K]> | undefined
}

/** The arguments as the protocol gets them. */
export type ArgumentValues<A> = {
  readonly [K in keyof A]: A[K] extends Argument<unknown, infer V>
    ? V | (K extends OptionalNames<A> ? undefined : never)
    : never
}

function encodeBytes(given: Uint8Array | string): string | Uint8Array {
  if (typeof given !== 'string' && !(given instanceof Uint8Array)) {
    invalidArgument('It must be a Uint8Array or base64, such as what saveArray() or save() returns.')
  }
  if (given.length > MAX_INPUT_BYTES)
    throw new MheError('TOO_LARGE', `It may have ${MAX_INPUT_BYTES} bytes at most.`)
  // The copy keeps a caller who reuses the array from changing a run in progress.
  if (typeof given !== 'string') return new Uint8Array(given)
  if (referent(given)) return given
  return (
    decodeBase64(given) ?? invalidArgument(`${quote(given)} is not base64. On the command line, write @FILE.`)
  )
}

/** A BFV ciphertext may be under another plaintext modulus, named by the argument `plainModulus`. */
function parametersOf({ session: { parameters }, signature: { args } }: ArgumentSource): Parameters {
  if (args.plainModulus === undefined) return parameters
  if (parameters.scheme !== 'bfv') invalidArgument('Only BFV keys serve another plainModulus.')
  return withPlainModulus(parameters, BigInt(args.plainModulus))
}

const integer = (min: number, max: number): Argument<number, number> => ({
  encode: (given) => {
    const value = typeof given === 'string' && /^[+-]?\d+$/.test(given) ? Number(given) : given
    return String(checkInteger('It', value, min, max))
  },
  decode: Number,
})

const bigint: Argument<bigint | number, bigint> = {
  encode: (given) =>
    /^-?\d{1,100}$/.test(String(given)) && (typeof given !== 'number' || Number.isSafeInteger(given))
      ? String(BigInt(given))
      : invalidArgument(`It must be a whole number, not ${quote(given)}.`),
  decode: BigInt,
}

const text: Argument<string, string> = {
  encode: (given) =>
    typeof given === 'string' && /^[\w.+-]{1,128}$/.test(given)
      ? given
      : invalidArgument(`It must be up to 128 letters, digits and ".+-_", not ${quote(given)}.`),
  decode: (value) => value,
}

const receiver: Argument<string, string> & { readonly isReceiver: true } = {
  isReceiver: true,
  encode: (given, session) =>
    session.points(given).length > 0
      ? given
      : invalidArgument(
          `${quote(given)} is not a member. Name one, or leave it out to give the result to the coordinator.`,
        ),
  decode: (value) => value,
}

const bytes: Argument<Uint8Array | string, Uint8Array> = {
  encode: encodeBytes,
  decode: (value, source) => source.load(value),
}

const ciphertext: Argument<Uint8Array | string, CiphertextData> = {
  isCiphertext: true,
  encode: encodeBytes,
  decode: (value, source) => readCiphertext(source.load(value), parametersOf(source)),
}

const publicKey: Argument<Uint8Array | string, CiphertextData> = {
  encode: encodeBytes,
  decode: (value, source) =>
    readPublicKey(source.load(value), parametersOf(source), source.session.parameters),
}

const optional = <A extends Argument>(argument: A): A & { readonly optional: true } => ({
  ...argument,
  optional: true,
})

/**
 * The argument types. `receiver` names the member who alone gets the output: it is a participant,
 * and adds its own share last, on its own machine.
 */
export const arg = { integer, bigint, text, bytes, ciphertext, publicKey, receiver, optional }
