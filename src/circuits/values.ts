// From a user's numbers to the slots of plaintexts. Nothing here needs Node, SEAL or an executor.
import { dataView } from '../../protocols/base/bytes.js'
import { at, MheError, quote } from '../../protocols/base/errors.js'
import { bitLength, mod } from '../../protocols/base/modular.js'
import { randomBytes } from '../../protocols/base/platform.js'
import type { Parameters } from '../../protocols/scheme/parameters.js'
import { type Circuit, inputsOf, ownerOf } from './circuit.js'
import type { Message } from './evaluate.js'
import { slotCount, spread } from './layout.js'
import type { Wire } from './lower.js'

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
  const wanted = inputsOf(circuit).filter(
    (input) => input.from !== 'quorum' && (ownerOf(input) ?? site) === site,
  )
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

function drawUniform(count: number, modulus: bigint): bigint[] {
  const mask = (1n << BigInt(bitLength(modulus))) - 1n
  const values: bigint[] = []
  while (values.length < count) {
    const bytes = randomBytes(8 * count)
    const random = dataView(bytes)
    for (let i = 0; i < count && values.length < count; i++) {
      const value = random.getBigUint64(8 * i) & mask
      if (value < modulus) values.push(value)
    }
    bytes.fill(0)
  }
  return values
}

/** One honest contributor's blind is enough, since a sum with a uniform term is uniform. */
function drawBlind({ length, hides }: Wire, slots: number, modulus: bigint): (bigint | 0)[] {
  const terms = hides === 'rest' ? Array<bigint>(length - 1).fill(0n) : drawUniform(length - 1, modulus)
  const first = [...terms, -terms.reduce((a, b) => a + b, 0n)]
  if (hides) return [...first, ...drawUniform(slots - length, modulus)]
  return spread(length, slots, 0, (position) => at(first, position))
}

/** What a site encrypts for one wire, under the modulus in `parameters`. */
export function slotsFor(parameters: Parameters, wire: Wire, inputs: Inputs): Message {
  const { scheme, plainModulus } = parameters
  const values = wire.input === undefined ? undefined : vectorOf(inputs, wire.input)
  const slots = values
    ? spread(wire.length, slotCount(parameters), wire.chunk, (position) => at(values, position))
    : drawBlind(wire, slotCount(parameters), plainModulus)
  return scheme === 'ckks' ? slots : BigUint64Array.from(slots, (value) => mod(BigInt(value), plainModulus))
}
