// The protocols that a node knows, and the way from what a caller wrote to a canonical signature.

import { MheError, quote } from './base/errors.js'
import { digest } from './base/hash.js'
import { ckg } from './ckg.js'
import { cks } from './cks.js'
import { dec } from './dec.js'
import type { Argument } from './define/arguments.js'
import type { ProtocolDefinition, Round } from './define/define.js'
import { pcks } from './pcks.js'
import { refresh } from './refresh.js'
import { relevel } from './relevel.js'
import { reshare } from './reshare.js'
import { rkg } from './rkg.js'
import { rtg } from './rtg.js'
import type { Session } from './session/session.js'
import { parseSignature, reference, Signature } from './session/signature.js'
import { skg } from './skg.js'
import { sumKey } from './sumkey.js'

export const builtIns = {
  SKG: skg,
  RESHARE: reshare,
  CKG: ckg,
  RKG: rkg,
  RTG: rtg,
  DEC: dec,
  PCKS: pcks,
  REFRESH: refresh,
  RELEVEL: relevel,
  CKS: cks,
}

/** @internal With the sum key, which jobs make when they need it. */
export const ownProtocols: readonly ProtocolDefinition[] = [...Object.values(builtIns), sumKey]

/** @internal */
export const sumKeySignature: Signature = new Signature(sumKey.name)

/** A signature as a caller may give it. */
export type SignatureLike =
  | string
  | {
      readonly type: string | ProtocolDefinition
      readonly args?: Readonly<Record<string, unknown>> | undefined
    }

/** Bytes by their digest. */
export type Inputs = ReadonlyMap<string, Uint8Array>

/** One round of a protocol. */
export interface Step {
  readonly definition: ProtocolDefinition
  readonly index: number
  readonly round: Round
  readonly isLast: boolean
}

/** @internal The signature type of a protocol's round: RKG1, then RKG. */
export const roundType = ({ name, rounds }: ProtocolDefinition, index: number): string =>
  index === rounds.length - 1 ? name : `${name}${index + 1}`

/** The signature that deals a session's key shares. */
export const keySignature = (session: Session): Signature =>
  new Signature(session.follows?.key === 'same' ? reshare.name : skg.name)

function invalid(message: string): never {
  throw new MheError('INVALID_SIGNATURE', message)
}

export class Registry {
  readonly #steps = new Map<string, Step>()

  constructor(custom: readonly ProtocolDefinition[] = []) {
    for (const definition of [...ownProtocols, ...custom]) {
      if (!Array.isArray(definition?.rounds)) invalid('A protocol must come from defineProtocol or chain.')
      if (definition.input.name !== 'none')
        invalid(`${definition.name} takes an input, so it must follow another round in a chain.`)
      definition.rounds.forEach((round, index, { length }) => {
        const type = roundType(definition, index)
        if (this.#steps.has(type)) invalid(`Two protocols use the name ${type}. Rename one.`)
        this.#steps.set(type, { definition, index, round, isLast: index === length - 1 })
      })
    }
  }

  has(type: string): boolean {
    return this.#steps.has(type)
  }

  step(type: string): Step {
    const step = this.#steps.get(type)
    if (step) return step
    const names = [...this.#steps].filter(([, { isLast }]) => isLast).map(([name]) => name)
    return invalid(
      `There is no protocol ${quote(type)} on this node. It knows ${names.join(', ')}; give each node your own in its "protocols" option.`,
    )
  }

  /** The canonical signature, and the bytes among its arguments. */
  resolve(session: Session, like: SignatureLike): { signature: Signature; inputs: Inputs } {
    const { type, args = {} } = (typeof like === 'string' ? parseSignature(like) : like) ?? {}
    const name = typeof type === 'object' ? type?.name : type
    const { definition, isLast } = this.step(name)
    if (!isLast)
      invalid(`${name} is one round of ${definition.name}. Run ${definition.name}, which runs it first.`)
    const known = Object.keys(definition.args)
    const unknown = Object.keys(args ?? {}).find((key) => !known.includes(key))
    if (unknown !== undefined)
      invalid(`${name} has no argument ${quote(unknown)}. It takes ${known.join(', ') || 'none'}.`)

    const inputs = new Map<string, Uint8Array>()
    let texts: Record<string, string> = {}
    for (const [key, argument] of Object.entries(definition.args)) {
      if (args?.[key] === undefined) {
        if (!argument.optional) invalid(`${name} needs the argument ${key}.`)
        continue
      }
      const encoded = encodeArgument(`Argument ${key} of ${name}`, argument, args[key], session)
      if (typeof encoded === 'string') texts[key] = encoded
      else {
        const name = digest(encoded)
        inputs.set(name, encoded)
        texts[key] = reference(name)
      }
    }
    for (const round of definition.rounds) texts = round.canonical?.(texts, session) ?? texts
    return { signature: new Signature(name, texts), inputs }
  }
}

function encodeArgument(
  what: string,
  argument: Argument,
  given: unknown,
  session: Session,
): string | Uint8Array {
  try {
    return argument.encode(given, session)
  } catch (cause) {
    const { code, message } = MheError.from(cause, 'INVALID_ARGUMENT')
    throw new MheError(code, `${what}: ${message}`, { cause })
  }
}

/** The member who alone gets the output of a signature, if there is one. */
export function receiverOf(definition: ProtocolDefinition, { args }: Signature): string | undefined {
  const name = Object.keys(definition.args).find((key) => definition.args[key]?.isReceiver)
  return name && args[name]
}

const kindOf = (type: string, protocols?: readonly ProtocolDefinition[]): string =>
  new Registry(protocols).step(type).definition.kind

/** Whether a signature makes something public and lasting, such as a key. */
export const isSetup = ({ type }: { type: string }, protocols?: readonly ProtocolDefinition[]): boolean =>
  kindOf(type, protocols) === 'setup'

/** Whether a signature works on data, as a decryption does. */
export const isCompute = ({ type }: { type: string }, protocols?: readonly ProtocolDefinition[]): boolean =>
  kindOf(type, protocols) === 'compute'
