// From a user's numbers to the slots of plaintexts. Nothing here needs Node, SEAL or an executor.
import { dataView } from '../../protocols/base/bytes.js'
import { at, MheError, quote } from '../../protocols/base/errors.js'
import { bitLength, mod } from '../../protocols/base/modular.js'
import { randomBytes } from '../../protocols/base/platform.js'
import type { Parameters } from '../../protocols/scheme/parameters.js'
import { type Circuit, inputsOf, ownerOf } from './circuit.js'
import type { Message } from './evaluate.js'
import { repeats, slotCount, spread } from './layout.js'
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

/** Works on the halves of each word, since most slots are drawn and a bigint for each is slow. */
function fillUniform(slots: BigUint64Array, modulus: bigint): void {
  const halvesOf = (word: bigint): [number, number] => [Number(word & 0xffff_ffffn), Number(word >> 32n)]
  const [lowMask, highMask] = halvesOf((1n << BigInt(bitLength(modulus))) - 1n)
  const [lowLimit, highLimit] = halvesOf(modulus)
  const out = new Uint32Array(slots.buffer, slots.byteOffset, 2 * slots.length)
  for (let next = 0; next < out.length; ) {
    const bytes = randomBytes(8 * slots.length)
    const random = dataView(bytes)
    for (let i = 0; i < bytes.length && next < out.length; i += 8) {
      const low = (random.getUint32(i) & lowMask) >>> 0
      const high = random.getUint32(i + 4) & highMask
      out[next] = low
      out[next + 1] = high
      next += 2 * (Number(high < highLimit) | (Number(high === highLimit) & Number(low < lowLimit)))
    }
    bytes.fill(0)
  }
}

/** One honest contributor's blind is enough, since a sum with a uniform term is uniform. */
function drawBlind({ length, hides }: Wire, slots: BigUint64Array, modulus: bigint): void {
  if (hides) fillUniform(slots.subarray(length), modulus)
  if (hides === 'rest') return
  const terms = slots.subarray(0, length - 1)
  fillUniform(terms, modulus)
  slots[length - 1] = mod(-terms.reduce((a, b) => a + b, 0n), modulus)
}

/** What a site encrypts for one wire, under the modulus in `parameters`. */
export function slotsFor(parameters: Parameters, wire: Wire, inputs: Inputs): Message {
  const { scheme, plainModulus } = parameters
  const { length, chunk, hides } = wire
  const count = slotCount(parameters)
  const values = wire.input === undefined ? undefined : vectorOf(inputs, wire.input)
  if (values && scheme === 'ckks') return spread(length, count, chunk, (position) => at(values, position))
  const slots = new BigUint64Array(count)
  if (!values) drawBlind(wire, slots, plainModulus)
  for (let slot = 0; values && slot < Math.min(count, length - chunk * count); slot++)
    slots[slot] = mod(BigInt(at(values, chunk * count + slot)), plainModulus)
  if (!hides && repeats(length, count))
    for (let filled = length; filled < count; filled *= 2) slots.copyWithin(filled, 0, filled)
  return slots
}

/** Slots hold values, blinds and masks. Those of CKKS are the caller's own numbers. */
export function wipeSlots(messages: readonly Message[]): void {
  for (const slots of messages) if (slots instanceof BigUint64Array) slots.fill(0n)
}
