// Many rotations of one ciphertext, and the sums of slots that are built on rotations.
import { at, checkInteger } from '../../protocols/base/errors.js'
import type { Parameters } from '../../protocols/scheme/parameters.js'
import { slotCount } from '../circuits/layout.js'
import type { Build } from './budget.js'
import type { Contents } from './encrypted.js'
import type { Performer } from './performer.js'

/** The most steps in one call of `rotate`. Each has a key, which is stored for good. */
const MAX_HOISTED = 256

/** The step from 0 to below a row's length that does the same. */
export function shiftOf(parameters: Parameters, step: unknown): number {
  const row = parameters.degree / 2
  const slots = slotCount(parameters)
  return ((checkInteger('The step', step, -slots, slots) % row) + row) % row
}

const hoisting =
  (steps: readonly number[]): Build =>
  (builder, loads) =>
    builder.rotations(at(loads, 0), steps)

/** A step that moves nothing gives `x` itself. */
export async function rotateHoisted(
  performer: Performer,
  x: Contents,
  steps: readonly number[],
): Promise<Contents[]> {
  checkInteger('The number of steps', steps.length, 0, MAX_HOISTED)
  const shifts = Array.from(steps, (step) => shiftOf(performer.parameters, step))
  const waiting = [...new Set(shifts)].filter((shift) => shift > 0)
  const results = new Map<number, Contents>()
  // A group's keys are in memory together. The bytes do not depend on the groups.
  while (waiting.length > 0) {
    const group = waiting.splice(0, performer.dispatcher.keptKeys)
    const rotated = await performer.apply('These rotations', [x], x.bounds.size, hoisting(group))
    for (const [i, contents] of rotated.entries()) results.set(at(group, i), contents)
  }
  return shifts.map((shift) => results.get(shift) ?? x)
}

/** a + b rotated. The step of a whole row swaps the rows. */
async function addRotated(performer: Performer, a: Contents, b: Contents, step: number): Promise<Contents> {
  const size = a.bounds.size
  const other = b.bounds.size
  const build: Build = (builder, steps) => {
    const moved = builder.rotate(at(steps, steps.length - 1), step % (performer.parameters.degree / 2))
    return builder.add('add', at(steps, 0), moved, size, other)
  }
  return at(await performer.apply('This sum', a === b ? [a] : [a, b], size + other, build), 0)
}

const doublings = (slots: number): number[] => Array.from({ length: Math.log2(slots) }, (_, i) => 2 ** i)

const buildSum: Build = (builder, loads) =>
  doublings(slotCount(builder.parameters)).reduce(
    (sum, step) => builder.add('add', sum, builder.rotate(sum, step), 0, 0),
    at(loads, 0),
  )

/** Every slot gets the sum of all slots. */
export async function sumOfAll(performer: Performer, x: Contents): Promise<Contents> {
  const slots = slotCount(performer.parameters)
  // Checked as a whole before any key is made. Its past is that whole too, since a larger ring takes a step more.
  const { past } = performer.plan(
    'A sum of all slots, with no "length",',
    [x],
    x.bounds.size * slots,
    buildSum,
  )
  let total = x
  for (const step of doublings(slots)) total = await addRotated(performer, total, total, step)
  return { ...total, past }
}

/** Each slot gets the sum of `length` slots from it on. */
export async function windowSum(performer: Performer, x: Contents, length: number): Promise<Contents> {
  checkInteger('The length', length, 1, performer.parameters.degree / 2)
  // Slot i of `window` holds the sum of `step` slots from i on, and that of `total` of length mod `step`.
  let window = x
  let total: Contents | undefined
  for (let step = 1; step <= length; step *= 2) {
    if (length & step) total = total ? await addRotated(performer, window, total, step) : window
    if (2 * step <= length) window = await addRotated(performer, window, window, step)
  }
  return total ?? window
}
