// A light round adds one vector of each contributor under the sum key. Like every round, it has a job's definition.
import { at, quote } from '../../../protocols/base/errors.js'
import { gcd } from '../../../protocols/base/modular.js'
import { modulusBits, type Parties } from '../../../protocols/light/budget.js'
import { type Layout, type Part, partsOf } from '../../../protocols/light/layout.js'
import { moduliFor } from '../../../protocols/light/residues.js'
import { sumParameters } from '../../../protocols/scheme/parameters.js'
import { topRing } from '../../../protocols/scheme/rings.js'
import type { Session } from '../../../protocols/session/session.js'
import { type Circuit, inputsOf } from '../../circuits/circuit.js'
import { type Definition, invalidJob, type Roster, type RoundPlace, rosterOf } from '../job.js'
import type { Manifest } from '../messages/manifest.js'

/** The most residues that one contributor gives to a round: 2,048 pads. */
const MAX_RESIDUES = 1 << 24
const MAX_MODULI = 64
/** No piece, share or pads of one part are longer. */
export const MAX_ITEM_BYTES = 4 << 20

const onlyAdds = (circuit: Circuit): boolean =>
  circuit.nodes.length === 1 && inputsOf(circuit)[0]?.from === 'sum' && circuit.outputs.length === 1

/**
 * Whether a round is under the sum key. The job's id covers all that decides it. A job of one round is so if it comes
 * from a file and only adds. A circuit of a user's own has no `meaning`, and stays under the general key.
 */
export const isLight = (session: Session, { round, meaning, circuit }: Definition): boolean =>
  session.version >= 3 && (round ? round.offset : meaning) !== undefined && onlyAdds(circuit)

/** The moduli that hold every total of so many contributors, unless the circuit has its own. */
function moduliOf(circuit: Circuit, parties: Parties): bigint[] {
  const { contributors } = parties
  const bits = modulusBits(parties)
  const { min = 0, max = 0 } = at(inputsOf(circuit), 0)
  if (!circuit.modulus) return moduliFor(BigInt(contributors) * (BigInt(max) - BigInt(min)) + 1n, bits)
  if (gcd(BigInt(circuit.modulus), topRing(sumParameters()).modulus) > 1n)
    invalidJob(
      `The plaintext modulus ${circuit.modulus} shares a factor with the sum key's modulus, so the test for small cells cannot run. Set "minRows: 0", or use a session with another plaintext modulus.`,
    )
  if (circuit.modulus % 2 === 1 && circuit.modulus < 2 ** bits) return [BigInt(circuit.modulus)]
  return invalidJob(
    `The test for small cells needs an odd plaintext modulus below 2^${bits} in this session.`,
  )
}

export class LightRound {
  readonly id: string
  /** The id of the whole job. A job of one round is its own round. */
  readonly job: string
  readonly name: string
  readonly round: RoundPlace | undefined
  readonly definition: Definition
  readonly roster: Roster
  readonly parties: Parties
  readonly layout: Layout
  readonly parts: readonly Part[]

  /** `id` is that of the definition, for which `isLight` holds. */
  constructor(session: Session, id: string, definition: Definition) {
    const { name, round, circuit } = definition
    const members = session.members.map((member) => member.id)
    this.id = id
    this.job = round?.parent ?? id
    this.name = name
    this.round = round
    this.definition = definition
    this.roster = rosterOf(definition, members)
    const { length } = at(inputsOf(circuit), 0)
    this.parties = {
      contributors: this.roster.sites.length,
      quorum: Math.min(session.threshold, members.length),
    }
    const moduli = moduliOf(circuit, this.parties)
    if (moduli.length > MAX_MODULI || length * moduli.length > MAX_RESIDUES)
      invalidJob(
        `A round of the job ${quote(name)} adds ${length} values of ${moduli.length} residues each, and the limits are ${MAX_MODULI} for a value and ${MAX_RESIDUES} in all. Use fewer or smaller values.`,
      )
    this.layout = { offset: round?.offset ?? 0, length, moduli }
    this.parts = partsOf(this.layout)
  }

  /** Totals are read as the numbers that are nearest to this. Those under a modulus are read as residues. */
  middle(contributors: number): bigint {
    const { circuit } = this.definition
    const { min = 0, max = 0 } = at(inputsOf(circuit), 0)
    return circuit.modulus
      ? BigInt(circuit.modulus) / 2n
      : (BigInt(contributors) * (BigInt(min) + BigInt(max))) / 2n
  }

  /** Whether a manifest has a piece and pads for each part. Only a single pad can be from an earlier round. */
  fits({ version, moduli, ciphertexts, proofs, padRound }: Manifest): boolean {
    return (
      version === 4 &&
      moduli.join() === this.layout.moduli.join() &&
      ciphertexts.length === this.parts.length &&
      proofs?.length === this.parts.length &&
      (!padRound || at(this.parts, 0).padCount === 1)
    )
  }
}
