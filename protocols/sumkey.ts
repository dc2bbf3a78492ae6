// SUMKEY: the sum key of a session of version 3, by commit, reveal and deal. docs/sum-key.md has the arguments.
//
// Each dealer has a ternary sᵢ and an error eᵢ, and its part of the public key is bᵢ = eᵢ − a·sᵢ. The
// commitment keeps a dealer from choosing bᵢ by the others' parts, and the proof makes it know a short sᵢ and eᵢ.
import { concat, Reader, Writer } from './base/bytes.js'
import { at, MheError } from './base/errors.js'
import { hash } from './base/hash.js'
import { fromHex, toHex } from './base/platform.js'
import { codec } from './define/codec.js'
import { deal, dealingRound } from './define/dealing.js'
import { type Context, chain, defineProtocol, type MemberContext } from './define/define.js'
import { listingRound } from './define/listing.js'
import { isProved, type PartStatement, partProofBytes, provePart } from './proof/key-part.js'
import type { Witness } from './proof/relation.js'
import type { Poly } from './ring/index.js'
import { sumParameters } from './scheme/parameters.js'
import { Descriptor } from './session/descriptor.js'
import { needSumKey } from './session/third-version.js'

const NONCE_BYTES = 32
const COMMITMENT_BYTES = NONCE_BYTES + 32

type ListContext = Context<unknown, Uint8Array>

/** All that it takes to check the public key: the second round's descriptor, its input and its signed entries. */
export interface Transcript {
  readonly descriptor: Descriptor
  readonly list: Uint8Array
  readonly reveals: Uint8Array
}

export const writeTranscript = ({ descriptor, list, reveals }: Transcript): Uint8Array =>
  Writer.format('sum key', 1).bytes(descriptor.toBytes()).bytes(list).bytes(reveals).finish()

export const isTranscript = (bytes: Uint8Array): boolean =>
  new Writer()
    .text('sum key')
    .finish()
    .every((byte, i) => bytes[i] === byte)

export function readTranscript(bytes: Uint8Array): Transcript {
  const reader = Reader.format(bytes, 'sum key', 1)
  const descriptor = Descriptor.fromBytes(reader.bytes())
  return reader.end({ descriptor, list: reader.bytes(), reveals: reader.bytes() })
}

/** A dealer's nonce and hash in the list of all commitments, which is in the order of the dealers. */
function commitmentIn(list: Uint8Array, { participants }: Descriptor, dealer: string): [string, string] {
  const reader = Reader.format(list, 'list of commitments', 1)
  const all = reader.end(participants.map(() => reader.raw(COMMITMENT_BYTES)))
  const own = at(all, participants.indexOf(dealer))
  return [toHex(own.subarray(0, NONCE_BYTES)), toHex(own.subarray(NONCE_BYTES))]
}

export const a = ({ ring, first }: Context<unknown>): Poly => ring.uniform(first.publicRandom('a'))

/** (sᵢ, eᵢ), from the dealer's seed, the first descriptor and the nonce. */
function witnessOf({ chainRandom }: MemberContext<unknown>, nonce: string): Witness {
  const secret = chainRandom(`secret ${nonce}`)
  const error = chainRandom(`error ${nonce}`)
  return (ring) => [ring.ternary(secret), ring.error(error)]
}

/** bᵢ = eᵢ − a·sᵢ, packed in coefficient form. */
export function partOf(context: MemberContext<unknown>): Uint8Array {
  const witness = witnessOf(context, context.nonce)(context.ring)
  return at(witness, 1)
    .sub(a(context).mul(at(witness, 0).toNtt()).toCoefficients())
    .toPacked()
}

export const hashOfPart = ({ first }: Context<unknown>, dealer: string, part: Uint8Array): string =>
  hash('sum-key-commitment', first.id, dealer, part)

/** A reveal is bᵢ, and then its proof. */
export const partIn = ({ ring }: Context<unknown>, reveal: Uint8Array): Uint8Array =>
  reveal.subarray(0, ring.packedBytes)

export const opensCommitment = (context: ListContext, dealer: string, part: Uint8Array): boolean =>
  commitmentIn(context.input, context.descriptor, dealer)[1] === hashOfPart(context, dealer, part)

/** The second descriptor covers the session and the list. */
export function statementOf(context: ListContext, dealer: string): PartStatement {
  const { session, descriptor, first, parameters } = context
  const names = { session: session.id, job: descriptor.id, contributor: dealer, keyId: first.id }
  return { parameters, context: names, a: a(context) }
}

export const hasProof = (context: ListContext, dealer: string, reveal: Uint8Array): boolean =>
  isProved(statementOf(context, dealer), partIn(context, reveal), reveal.subarray(context.ring.packedBytes))

const common = {
  keys: [],
  needsApproval: false,
  parameters: sumParameters,
  check: ({ session }: Context<unknown>) => void needSumKey(session, 'The sum key'),
} as const

const commit = defineProtocol({
  ...listingRound,
  ...common,
  name: 'SUMKEY1',
  input: codec.none,
  nonce: 'draw',
  listing: {
    entryBytes: () => COMMITMENT_BYTES,
    // (nonce, H(descriptor, dealer, bᵢ))
    entry: (context) => fromHex(context.nonce + hashOfPart(context, context.nodeId, partOf(context))),
    faultIn: () => undefined,
    output: (_, commitments) => Writer.format('list of commitments', 1).raw(concat(commitments)).finish(),
  },
})

const reveal = defineProtocol({
  ...listingRound,
  ...common,
  name: 'SUMKEY2',
  input: codec.bytes,
  nonce: (list, descriptor, dealer) => commitmentIn(list, descriptor, dealer)[0],
  listing: {
    entryBytes: ({ ring, parameters }) => ring.packedBytes + partProofBytes(parameters),
    entry(context) {
      const { nodeId: dealer, nonce, privateRandom } = context
      const part = partOf(context)
      if (!opensCommitment(context, dealer, part))
        throw new MheError('REFUSED', 'The list of commitments lacks the one that this node made.')
      const statement = statementOf(context, dealer)
      return concat([part, provePart(statement, part, witnessOf(context, nonce), privateRandom)])
    },
    faultIn(context, dealer, entry) {
      if (!opensCommitment(context, dealer, partIn(context, entry))) return 'does not open its commitment'
      return hasProof(context, dealer, entry) ? undefined : 'has a false proof'
    },
    output: ({ descriptor, input: list }, _, reveals) => writeTranscript({ descriptor, list, reveals }),
  },
})

const dealOut = defineProtocol({
  ...dealingRound,
  ...common,
  name: 'SUMKEY',
  input: codec.bytes,
  share(context) {
    const { descriptor, list } = readTranscript(context.input)
    const [nonce] = commitmentIn(list, descriptor, context.nodeId)
    return deal(context, at(witnessOf(context, nonce)(context.ring), 0).toNtt())
  },
})

export const sumKey = chain(chain(commit, reveal), dealOut)
