// Σ dₖ·(x rotated by k), for public diagonals dₖ, by baby and giant steps.
//
// With k = B·g + b that is Σ_g rot(B·g, Σ_b rot(−B·g, dₖ)·rot(b, x)). The baby steps are hoisted, and the sum
// over g follows Horner's rule, so that it takes one key for each direction. All of it works on *raised* pairs,
// which are P times a ciphertext, in NTT form and modulo the special prime P too (Bossuat and others, 2021).
// So a key switch need not end with a division by P. Only a c1 that is cut into digits is divided, and the result.
import { at } from '../base/errors.js'
import { ciphertextForm } from '../scheme/rings.js'
import { type Factors, type Group, type Raised, sumGroups } from './diagonal-products.js'
import { type Digits, decompose, switchDigits } from './hoist.js'
import { divideRaised, moveRows, permutationOf, raisedPrimes, type SwitchingKey } from './switch.js'
import { free, levelOf, toForm, type Value } from './value.js'
import type { Row, Workspace } from './workspace.js'

export interface Walk {
  /** The k of each diagonal, of any sign, in rising order. */
  readonly moves: readonly number[]
  /** B, the length of a giant step. */
  readonly giant: number
  /** The longest baby step with a key of its own. Longer ones start from a multiple of it. */
  readonly reach: number
  /** At the end the sum is added to its rotation by each of these steps in turn. Step 0 swaps the rows. */
  readonly folds: readonly number[]
}

/** The key of a rotation, and its Galois element. */
export type KeyOf = (step: number) => { readonly element: number; readonly key: SwitchingKey }

/** The route of a walk: its baby steps above 0 in rising order, and how many giant steps it takes each way. */
export function routeOf({ moves, giant, reach }: Walk): { babies: number[]; up: number; down: number } {
  const babies = new Set(moves.map((move) => move - giant * Math.floor(move / giant)))
  const longest = Math.max(...babies)
  for (let base = reach; base < longest; base += reach) babies.add(base)
  babies.delete(0)
  return {
    babies: [...babies].sort((a, b) => a - b),
    up: Math.max(0, Math.floor(at(moves, moves.length - 1) / giant)),
    down: Math.max(0, -Math.floor(at(moves, 0) / giant)),
  }
}

/** The rotations whose keys a walk needs. */
export function stepsOf(walk: Walk): number[] {
  const { babies, up, down } = routeOf(walk)
  const steps = new Set(babies.map((baby) => ((baby - 1) % walk.reach) + 1))
  if (up > 0) steps.add(walk.giant)
  if (down > 0) steps.add(-walk.giant)
  return [...new Set([...steps, ...walk.folds])]
}

/** The giant steps that have diagonals, in the order of Horner's rule: from each end towards 0, which is last. */
function groupsOf({ moves, giant }: Walk): Group[] {
  const byShift = new Map<number, number[]>()
  for (const move of moves) {
    const shift = giant * Math.floor(move / giant)
    byShift.set(shift, [...(byShift.get(shift) ?? []), move])
  }
  const rising = [...byShift].map(([shift, moves]) => ({ shift, moves }))
  return [...rising.filter(({ shift }) => shift < 0), ...rising.filter(({ shift }) => shift >= 0).reverse()]
}

class Walker {
  readonly #space: Workspace
  readonly #walk: Walk
  readonly #keyOf: KeyOf
  readonly #primes: readonly bigint[]
  readonly #babies = new Map<number, Raised>()
  /** The permutation of each step. */
  readonly #tables = new Map<number, Row>()

  constructor(space: Workspace, walk: Walk, keyOf: KeyOf, level: number) {
    this.#space = space
    this.#walk = walk
    this.#keyOf = keyOf
    this.#primes = raisedPrimes(space, level)
  }

  run(a: Value, factors: Factors): Raised {
    const space = this.#space
    const { giant, folds } = this.#walk
    this.#takeBabySteps(a)
    const groups = groupsOf(this.#walk)
    const total = [0, 1].map(() => this.#primes.map(() => space.zeros()))
    let next = 0
    let carried: Raised | undefined
    for (const products of sumGroups(space, this.#primes, (step) => this.#baby(step), factors, groups)) {
      const { shift } = at(groups, next++)
      const following = groups[next]?.shift ?? 0
      // The sum goes on to the next group on its side of 0. After the last one it goes to 0, and is done.
      const goesOn = shift < 0 ? following < 0 : next < groups.length
      const step = shift < 0 ? -giant : giant
      let sum = carried ? this.#absorb(products, carried) : products
      for (let left = shift - (goesOn ? following : 0); left !== 0; left -= step)
        sum = this.#takeGiantStep(sum, step)
      carried = goesOn ? sum : undefined
      if (!goesOn) this.#absorb(total, sum)
    }
    for (const halves of this.#babies.values()) free(space, { halves })
    for (const step of folds) {
      const copy = total.map((rows) => this.#copy(rows))
      this.#absorb(total, this.#takeGiantStep(copy, step))
    }
    space.free(...this.#tables.values())
    return total
  }

  /** Adds rows to the sums themselves, and frees the rows. */
  #addTo(sums: readonly Row[], rows: readonly Row[]): void {
    for (const [i, sum] of sums.entries())
      this.#space.select(at(this.#primes, i)).addScaled(sum, sum, at(rows, i), 1n)
    this.#space.free(...rows)
  }

  #absorb(sum: Raised, term: Raised): Raised {
    for (const [half, rows] of sum.entries()) this.#addTo(rows, at(term, half))
    return sum
  }

  #copy(rows: readonly Row[]): Row[] {
    return rows.map((row, i) => this.#space.combine(at(this.#primes, i), [[row, 1n]]))
  }

  #takeBabySteps(a: Value): void {
    const space = this.#space
    const { reach } = this.#walk
    const { babies } = routeOf(this.#walk)
    const p = at(this.#primes, levelOf(a))
    // Each multiple of the reach comes from the one before. The steps in between start from them, key by key.
    const digits = babies.length > 0 ? [decompose(space, at(a.halves, 1), a.form)] : []
    const raised = toForm(space, a, 'ntt').halves.map((rows) => [
      ...rows.map((row, i) => space.combine(space.prime(i), [[row, p]])),
      space.zeros(),
    ])
    this.#babies.set(0, raised)
    const stepOf = (baby: number): number => ((baby - 1) % reach) + 1
    const order = babies.toSorted((x, y) => stepOf(y) - stepOf(x) || x - y)
    for (const baby of order) {
      const base = baby - stepOf(baby)
      const own = at(digits, base / reach)
      this.#babies.set(baby, this.#rotate(at(this.#baby(base), 0), own, stepOf(baby)))
      if (baby % reach === 0 && baby !== babies.at(-1))
        digits.push(this.#digitsOf(this.#copy(at(this.#baby(baby), 1))))
      if (order.findLast((other) => other - stepOf(other) === base) === baby) free(space, { halves: own })
    }
  }

  #baby(step: number): Raised {
    return this.#babies.get(step) ?? []
  }

  /** It takes the raised c1 over. */
  #digitsOf(c1: readonly Row[]): Digits {
    const rows = divideRaised(this.#space, c1, 'coefficients')
    const digits = decompose(this.#space, rows, 'coefficients')
    this.#space.free(...rows)
    return digits
  }

  #rotate(c0: readonly Row[], digits: Digits, step: number): Raised {
    const space = this.#space
    const { element, key } = this.#keyOf(step)
    const table = this.#tables.get(step) ?? permutationOf(space, element)
    this.#tables.set(step, table)
    const pair = switchDigits(space, digits, table, key)
    this.#addTo(at(pair, 0), moveRows(space, c0, { table }))
    return pair
  }

  /** It takes the sum over. */
  #takeGiantStep(sum: Raised, step: number): Raised {
    const digits = this.#digitsOf(at(sum, 1))
    const rotated = this.#rotate(at(sum, 0), digits, step)
    free(this.#space, { halves: [at(sum, 0), ...digits] })
    return rotated
  }
}

/** The sum of the diagonals times the rotations of `a`, in the scheme's own form. */
export function multiplyDiagonals(
  space: Workspace,
  a: Value,
  walk: Walk,
  factors: Factors,
  keyOf: KeyOf,
): Value {
  const form = ciphertextForm(space.parameters)
  const sum = new Walker(space, walk, keyOf, levelOf(a)).run(a, factors)
  return { halves: sum.map((rows) => divideRaised(space, rows, form)), form, correction: a.correction }
}
