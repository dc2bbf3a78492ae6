// The interface that every protocol is written on, ours and users' alike.

import { checkInteger, invalidArgument, quote } from '../base/errors.js'
import type { Poly, Prg, Ring } from '../ring/index.js'
import type { Parameters } from '../scheme/parameters.js'
import type { Descriptor } from '../session/descriptor.js'
import type { Session } from '../session/session.js'
import { isName } from '../session/signature.js'
import type { Arguments, ArgumentValues } from './arguments.js'
import type { Codec } from './codec.js'
import type { Slot } from './packing.js'

/** What everyone knows in a round. */
export interface Context<Args = Arguments, Input = unknown> {
  readonly session: Session
  readonly parameters: Parameters
  readonly descriptor: Descriptor
  readonly args: ArgumentValues<Args>
  /** The output of the round before. */
  readonly input: Input
  /** The ring of keys: all the primes. */
  readonly ring: Ring
  /** The same for everyone, and different for each descriptor and label. */
  publicRandom(label: string | number): Prg
  /** @internal The id and the public randomness of a chain's first round. */
  readonly first: { readonly id: string; publicRandom(label: string | number): Prg }
}

/** What one participant knows. All its randomness is a function of its seed and the descriptor. */
export interface MemberContext<Args = Arguments, Input = unknown> extends Context<Args, Input> {
  readonly nodeId: string
  /** The additive share sᵢ: the participants' add up to the secret key, and are new for each set. NTT form, in `ring`. */
  readonly secret: Poly
  /** The same for the key of the session before. */
  readonly previousSecret: Poly
  /** Private, and new at each call. */
  privateRandom(): Prg
  /** Private, and the same in every round of a chain for the same label. Give each value its own label. */
  chainRandom(label: string): Prg
  /** A new error polynomial, times t under BGV. In NTT form and in `ring`, unless `like` says otherwise. */
  error(like?: Slot): Poly
  /** @internal Known to `from` and `to` alone, one of which is this node. */
  pairRandom(from: string, to: string, ...label: (string | number)[]): Prg
  /** @internal The member's live nonce, in a round that declares one. */
  readonly nonce: string
}

type Polys<Shape> = { readonly [K in keyof Shape]: Poly }

/** Figures that come with a result. */
export interface Report {
  /** BFV and BGV, given `noiseBits`: the bits by which one party's flood exceeds that bound. */
  readonly marginBits?: number
  /** CKKS: the flood moves each value by less than 2^−precisionBits. */
  readonly precisionBits?: number
}

/** One round: each participant makes a share, the aggregator adds them, and the sum becomes the output. */
export interface Round<Args = Arguments, Input = unknown, Output = unknown, Shape = readonly Slot[]> {
  readonly name: string
  /**
   * `setup` makes something public that is kept for good, such as a key. `compute` works on data:
   * its output goes to the coordinator or a receiver alone, and it expires.
   */
  readonly kind: 'setup' | 'compute'
  readonly args: Args
  /** `codec.none` for a first round. */
  readonly input: Codec<Input>
  readonly output: Codec<Output>
  /** How long to wait for a participant set, and then for its shares. Default 60 s. */
  readonly deadlineMs?: number
  /** Whose secrets the shares use; the participants reach the threshold of each. Default `['current']`. */
  readonly keys?: readonly ('current' | 'previous')[]
  /**
   * Participants ask their `approve` policy and mask their shares, unless every round sets this to false.
   * A setup round may, if it multiplies its secret only by randomness that is new for the descriptor.
   */
  readonly needsApproval?: boolean
  /** Rewrites the arguments' texts, so that equal requests get equal signatures. */
  canonical?(args: Readonly<Record<string, string>>, session: Session): Record<string, string>
  /** Runs on every node before any work. It throws to refuse the run. */
  check?(context: NoInfer<Context<Args, Input>>): Report | undefined
  /** The type of a share: the ring and form of each polynomial. */
  shape(context: NoInfer<Context<Args, Input>>): Shape
  share(context: NoInfer<MemberContext<Args, Input>>): NoInfer<Polys<Shape>>
  /** Must be deterministic. Throwing DECRYPTION_FAILED makes the executor try other participants. */
  finalize(context: NoInfer<Context<Args, Input>>, sum: NoInfer<Polys<Shape>>): Output
  /** @internal Present in the rounds that deal key shares. */
  readonly dealing?: Dealing
  /** @internal Present in a round whose shares are listed, and not added. */
  readonly listing?: NoInfer<Listing<Input>>
  /** @internal In place of the session's. */
  readonly parameters?: () => Parameters
  /**
   * @internal `draw` gives the member a new nonce for each request, so this round's shares differ. A function finds the
   * member's nonce in the round's input. The member answers only if that one is live, and for one input.
   */
  readonly nonce?: 'draw' | ((input: Uint8Array, descriptor: Descriptor, member: string) => string)
}

/** @internal */
export interface Listing<Input = unknown> {
  /** Every entry has this length. */
  entryBytes(context: Context<unknown, Input>): number
  entry(context: MemberContext<unknown, Input>): Uint8Array
  /** What is wrong with an entry, if anything, as the end of a sentence about it. */
  faultIn(context: Context<unknown, Input>, sender: string, entry: Uint8Array): string | undefined
  /** `entries` are in the order of the senders, and `signed` is all of them as a parcel, with their signatures. */
  output(context: Context<unknown, Input>, entries: readonly Uint8Array[], signed: Uint8Array): Uint8Array
}

/** @internal */
export interface Dealing {
  /** Which polynomials of the sum are this member's. */
  slots(session: Session, member: string): number[]
  /** Turns them into the member's Shamir shares, one for each of its points. */
  open(context: MemberContext, polys: readonly Poly[]): Poly[]
}

/** A protocol of one or more rounds, as its callers see it. */
export interface ProtocolDefinition<Args = Arguments, Input = unknown, Output = unknown> {
  readonly name: string
  readonly kind: 'setup' | 'compute'
  readonly args: Args
  readonly input: Codec<Input>
  readonly output: Codec<Output>
  readonly keys: readonly ('current' | 'previous')[]
  /** @internal */
  readonly rounds: readonly Round[]
}

/** @internal */
export const needsApproval = ({ rounds }: ProtocolDefinition): boolean =>
  rounds.some((round) => round.needsApproval !== false)

/** @internal Whether each try at it is a new one, which builds on nothing that an earlier try has stored. */
export const drawsNonces = ({ rounds }: ProtocolDefinition): boolean => rounds.some((round) => round.nonce)

/** @internal Whether it deals the session's general key. There is one, and a member takes a share of no other. */
export const dealsGeneralKey = (definition: ProtocolDefinition): boolean =>
  definition.rounds.some((round) => round.dealing) && !drawsNonces(definition)

/** @internal Whether it makes a key that may be discarded. The general key never is. */
export const canBeRemade = (definition: ProtocolDefinition): boolean =>
  definition.kind === 'setup' && !dealsGeneralKey(definition)

export const MAX_DEADLINE_MS = 2 ** 31 - 1

export function defineProtocol<Args extends Arguments, Input, Output, Shape extends readonly Slot[] | []>(
  round: Round<Args, Input, Output, Shape>,
): ProtocolDefinition<Args, Input, Output> {
  const { name, kind, args, input, output, keys = ['current'] } = round
  if (!isName(name)) invalidArgument(`${quote(name)} is not a protocol name. Use letters, digits and "_".`)
  if (kind !== 'setup' && kind !== 'compute')
    invalidArgument(`The kind of ${name} must be "setup" or "compute".`)
  if (!keys.every((key) => key === 'current' || key === 'previous'))
    invalidArgument(`The keys of ${name} may be "current" and "previous". A protocol can use no other.`)
  if (kind === 'compute' && round.needsApproval === false)
    invalidArgument(`${name} computes on data, so it needs approval.`)
  if (kind === 'setup' && Object.values(args).some(({ isCiphertext }) => isCiphertext))
    invalidArgument(
      `${name} takes a ciphertext, so its kind must be "compute": a setup output is public for good.`,
    )
  if (Object.values(args).filter(({ isReceiver }) => isReceiver).length > Number(kind === 'compute')) {
    invalidArgument(`${name} has too many receivers: a compute round may have one, and a setup round none.`)
  }
  checkInteger(`The deadlineMs of ${name}`, round.deadlineMs ?? 1, 1, MAX_DEADLINE_MS)
  // The executor handles all rounds alike. `Protocol` gives each the values that its own declarations decode.
  return { name, kind, args, input, output, keys, rounds: [round as Round] }
}

/**
 * One protocol of two, under the second's name. The same participants run both, and they all see
 * the first's output, which becomes the second's input. In events, round k of NAME is NAMEk, but the last.
 */
export function chain<A extends Arguments, B extends Arguments, Input, Middle extends Taken, Taken, Output>(
  first: ProtocolDefinition<A, Input, Middle>,
  second: ProtocolDefinition<B, Taken, Output>,
): ProtocolDefinition<A & B, Input, Output> {
  if (first.output.name !== second.input.name) {
    invalidArgument(
      `${first.name} gives ${first.output.name}, but ${second.name} takes ${second.input.name}.`,
    )
  }
  for (const [name, argument] of Object.entries(first.args)) {
    if (argument.isReceiver)
      invalidArgument(`${first.name} has a receiver, so its output cannot feed another round.`)
    if (Object.hasOwn(second.args, name) && second.args[name] !== argument) {
      invalidArgument(
        `${first.name} and ${second.name} both declare ${name}. Give them the same declaration, or rename one.`,
      )
    }
  }
  return {
    name: second.name,
    kind: first.kind === 'setup' ? second.kind : 'compute',
    args: { ...first.args, ...second.args },
    input: first.input,
    output: second.output,
    keys: [...new Set([...first.keys, ...second.keys])],
    rounds: [...first.rounds, ...second.rounds],
  }
}
