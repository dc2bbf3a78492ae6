// Under CKKS, which slots of a ciphertext hold public values, such as the zeros after a short vector. A promised range
// must hold in every slot, and a user who promises one thinks only of the slots in use.
import { at, invalidArgument } from '../../protocols/base/errors.js'
import type { Range } from '../circuits/curves/grid.js'
import { type Diagonals, locate } from '../circuits/matrix.js'
import { type Slots, type Step, schedule } from '../circuits/program.js'
import { sourceOf } from './refreshes.js'

export interface Padding {
  /** Each slot's value if that is public, and otherwise NaN. */
  readonly known: Float64Array
  /**
   * NaN where a slot is hidden but may not be in use, so that a promise may not have meant it. The other hidden slots
   * have arbitrary numbers, which let this array go through a program as `known` does.
   */
  readonly doubts?: Float64Array | undefined
}

/** Without a length, nothing is known of any slot. */
export function paddingAfter(length: number | undefined, slots: number): Padding {
  const known = new Float64Array(slots).fill(Number.NaN, 0, length)
  return { known, doubts: length === undefined ? known : undefined }
}

/** Numbers that no sum cancels stand for the hidden slots that are in use. */
const doubtsOf = ({ known, doubts }: Padding, wire: number): Float64Array =>
  known.map((value, slot) => {
    if (!Number.isNaN(value) || Number.isNaN(doubts?.[slot])) return value
    return Math.sqrt(2.1 + slot + wire * known.length) / 1000
  })

/** The padding of a sum of these terms. A value that is in every slot, such as a total, also lands in a shorter term's unused ones. */
export function afterSum(sum: Padding, terms: readonly Float64Array[], used = sum.known.length): Padding {
  if (!terms.some((known) => known.every(Number.isNaN))) return sum
  const isUnused = (slot: number): boolean =>
    slot >= used || terms.some((known) => !Number.isNaN(known[slot]))
  const doubts = doubtsOf(sum, 0).map((value, slot) => (isUnused(slot) ? Number.NaN : value))
  return doubts.some(Number.isNaN) ? { ...sum, doubts } : sum
}

/** The number of hidden slots, if they come first and zeros follow. */
export function lengthOf({ known, doubts }: Padding): number | undefined {
  const length = known.findLastIndex(Number.isNaN) + 1
  const isPadded = known.every((value, slot) => (slot < length ? Number.isNaN(value) : value === 0))
  return isPadded && !doubts ? length : undefined
}

export function listSlots(slots: Slots, count: number): Float64Array {
  const period = typeof slots === 'function' ? slots() : [slots]
  const all = new Float64Array(count)
  for (let slot = 0; slot < period.length; slot++) all[slot] = Number(period[slot])
  for (let filled = period.length; filled < count; filled *= 2) all.copyWithin(filled, 0, filled)
  return all
}

function combine(op: string, a: Float64Array, b: Float64Array): Float64Array {
  const out = new Float64Array(a.length)
  const isProduct = op.startsWith('multiply')
  const sign = op === 'subtract' ? -1 : 1
  for (let slot = 0; slot < a.length; slot++) {
    const x = a[slot] ?? 0
    const y = b[slot] ?? 0
    if (!isProduct) out[slot] = x + sign * y
    else if (x !== 0 && y !== 0) out[slot] = x * y
  }
  return out
}

function rotated(a: Float64Array, step: number): Float64Array {
  const out = new Float64Array(a.length)
  out.set(a.subarray(step))
  out.set(a.subarray(0, step), a.length - step)
  return out
}

function transformed(a: Float64Array, diagonals: Diagonals): Float64Array {
  const { matrix, placement, walk } = diagonals
  const out = new Float64Array(a.length)
  const positions = new Int32Array(placement.period)
  for (const move of walk.moves) {
    locate(diagonals, move, 0, positions)
    for (let slot = 0; slot < a.length; slot++) {
      const position = positions[slot & (placement.period - 1)] ?? -1
      const entry = position < 0 ? 0 : Number(matrix.values[position])
      if (entry !== 0) out[slot] = (out[slot] ?? 0) + entry * (a[(slot + move) & (a.length - 1)] ?? 0)
    }
  }
  return walk.folds.reduce<Float64Array>((sum, step) => combine('add', sum, rotated(sum, step)), out)
}

/** The program on plain numbers, with NaN for those that are hidden. */
function follow(roots: readonly Step[], loads: readonly Float64Array[]): Float64Array[] {
  const steps = schedule(roots)
  const lastUse = new Map(steps.flatMap((step) => step.operands.map((operand) => [operand, step] as const)))
  const values = new Map<Step, Float64Array>()
  const slotsOf = (step: Step): Float64Array => values.get(step) ?? at(loads, 0)
  const next = (step: Step): Float64Array => {
    const { operation, operands } = step
    if (operation.op === 'load' && !sourceOf(step)) return at(loads, operation.wire)
    const a = slotsOf(at(operands, 0))
    switch (operation.op) {
      case 'add':
      case 'subtract':
      case 'multiply':
        return combine(operation.op, a, slotsOf(at(operands, 1)))
      case 'addPlain':
      case 'multiplyPlain':
        return combine(operation.op, a, listSlots(operation.slots, a.length))
      case 'rotate':
        return rotated(a, operation.step)
      case 'multiplyDiagonals':
        return transformed(a, operation.diagonals)
      case 'load':
      case 'drop':
      case 'rescale':
      case 'decompose':
        return a
    }
  }
  for (const step of steps) {
    values.set(step, next(step))
    for (const operand of step.operands)
      if (lastUse.get(operand) === step && !roots.includes(operand)) values.delete(operand)
  }
  return roots.map(slotsOf)
}

/** That of each root. The loads number the operands. */
export function paddingsOf(roots: readonly Step[], operands: readonly Padding[]): Padding[] {
  const doubted = operands.some(({ doubts }) => doubts) ? follow(roots, operands.map(doubtsOf)) : []
  const knowns = operands.map(({ known }) => known)
  return follow(roots, knowns).map((known, i) => ({
    known,
    doubts: doubted[i]?.some(Number.isNaN) ? doubted[i] : undefined,
  }))
}

/** Which slots hold a public value outside the range. `size` bounds all slots, and a tighter range is refused if one is in doubt. */
export function outsideOf({ known, doubts }: Padding, [min, max]: Range, size: number): boolean[] {
  if (doubts && (min > -size || max < size)) {
    invalidArgument(
      'A promised range must hold in every slot, and here some may be unused and hold anything. Give load the option "length": the number of slots in use, which zeros follow. After a sum of a short vector and a value that is in every slot, multiply by an array with a 1 for each slot in use.',
    )
  }
  return Array.from(known, (value) => value < min || value > max)
}
