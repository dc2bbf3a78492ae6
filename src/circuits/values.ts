// Between a user's numbers and the slots of plaintexts.
import { setImmediate as breathe } from 'node:timers/promises'
import { dataView } from '../../protocols/base/bytes.js'
import { at, MheError, quote } from '../../protocols/base/errors.js'
import { bitLength, inverse, mod, product } from '../../protocols/base/modular.js'
import { randomBytes } from '../../protocols/base/platform.js'
import type { Parameters } from '../../protocols/scheme/parameters.js'
import { type Circuit, inputsOf, ownerOf } from './circuit.js'
import { type Message, type SlotValues, toResidues } from './evaluate.js'
import { slotCount, spread } from './layout.js'
import type { Wire } from './lower.js'
import type { Plan } from './plan.js'

/** One site's vectors, by the names of the circuit's inputs. A lone number stands for a length of 1. */
export type Inputs = Readonly<Record<string, number | bigint | ArrayLike<number | bigint>>>

export function vectorOf(inputs: Inputs, name: string): ArrayLike<number | bigint> {
  const given = Object.hasOwn(inputs, name) ? inputs[name] : undefined
  if (typeof given === 'number' || typeof given === 'bigint') return [given]
  if (given) return given
  throw new MheError('INVALID_DATA', `The job needs the input ${quote(name)} from this site.`)
}

/** Holds a site's inputs to what the circuit declares. The plan's ranges rest on this. */
export function checkInputs(circuit: Circuit, { scheme }: Parameters, site: string, inputs: Inputs): void {
  const wanted = inputsOf(circuit).filter((input) => (ownerOf(input) ?? site) === site)
  const refuse = (name: string, problem: string): never => {
    throw new MheError('INVALID_DATA', `Input ${quote(name)} of ${site} ${problem}.`)
  }
  for (const name of Object.keys(inputs)) {
    if (!wanted.some((input) => input.name === name))
      refuse(name, 'is not one that the job asks of this site')
  }
  for (const input of wanted) {
    const values = vectorOf(inputs, input.name)
    const [min = 0, max = 0] = [input.min, input.max].map((end) =>
      typeof end === 'string' ? BigInt(end) : end,
    )
    if (values.length !== input.length)
      refuse(input.name, `has ${values.length} values, and must have ${input.length}`)
    for (let i = 0; i < input.length; i++) {
      const value = values[i] ?? Number.NaN
      const isValid =
        typeof value === 'bigint' ||
        (scheme === 'ckks' ? Number.isFinite(value) : Number.isSafeInteger(value))
      if (isValid && value >= min && value <= max) continue
      const kind = scheme === 'ckks' ? 'a number' : 'a whole number (a bigint beyond 2^53)'
      refuse(input.name, `has ${quote(value)} at position ${i}, where it needs ${kind} from ${min} to ${max}`)
    }
  }
}

/** Uniform residues, but for the last, which makes their sum zero. */
function drawBlind(length: number, modulus: bigint): bigint[] {
  const mask = (1n << BigInt(bitLength(modulus))) - 1n
  const values: bigint[] = []
  while (values.length < length - 1) {
    const random = dataView(randomBytes(8 * length))
    for (let i = 0; i < length && values.length < length - 1; i++) {
      const value = random.getBigUint64(8 * i) & mask
      if (value < modulus) values.push(value)
    }
  }
  return [...values, -values.reduce((a, b) => a + b, 0n)]
}

/** What a site encrypts for one wire, under the modulus in `parameters`. */
export function slotsFor(parameters: Parameters, { input, length, chunk }: Wire, inputs: Inputs): Message {
  const values = input === undefined ? drawBlind(length, parameters.plainModulus) : vectorOf(inputs, input)
  const slots = spread(length, slotCount(parameters), chunk, (position) => at(values, position))
  return parameters.scheme === 'ckks' ? slots : toResidues(parameters, slots)
}

/**
 * An output's values from the slots of its releases, a ciphertext's worth at a time: bigints under
 * BFV and BGV, numbers under CKKS.
 */
export async function* assemble(
  plan: Plan,
  output: number,
  slotsOf: (release: number) => Promise<SlotValues>,
): AsyncGenerator<(number | bigint)[]> {
  const { length, blinded, min } = at(plan.outputs, output)
  const whole = product(plan.moduli)
  // The Chinese remainder theorem: each weight is 1 modulo its own prime and 0 modulo the others.
  const weights = plan.moduli.map((t) => (t === 0n ? 0n : (whole / t) * inverse(whole / t, t)))
  const lowest = whole === 0n ? 0n : BigInt(min)
  const lift = (residue: bigint): bigint => lowest + mod(residue - lowest, whole)
  const perModulus = plan.releases.length / plan.moduli.length
  for (const [release, each] of plan.releases.slice(0, perModulus).entries()) {
    if (each.output !== output) continue
    const rows = await Promise.all(plan.moduli.map((_, round) => slotsOf(round * perModulus + release)))
    const first = at(rows, 0)
    const values = Array.from(
      { length: Math.min(first.length, length - each.chunk * first.length) },
      (_, slot) =>
        whole === 0n
          ? at<number | bigint>(first, slot)
          : lift(
              rows.reduce((sum, row, i) => sum + BigInt(at<number | bigint>(row, slot)) * at(weights, i), 0n),
            ),
    )
    yield blinded ? [lift(values.reduce<bigint>((sum, value) => sum + BigInt(value), 0n))] : values
    await breathe()
  }
}
