// Σ dₖ·(x rotated by k), for public diagonals dₖ, by baby and giant steps.
//
// With k = B·g + b that is Σ_g rot(B·g, Σ_b rot(−B·g, dₖ)·rot(b, x)). The baby steps are hoisted, and the sum
// over g follows Horner's rule, so that it takes one key for each direction. All of it works on *raised* pairs,
// which are P times a ciphertext, in NTT form and modulo the special prime P too (Bossuat and others, 2021).
// So a key switch need not end with a division by P. Only a c1 that is cut into digits is divided, and the result.
import { at } from '../base/errors.js'
import { ciphertextForm } from '../scheme/rings.js'
import { type Digits, decompose, switchDigits } from './hoist.js'
import { divideRaised, raisedPrimes, type SwitchingKey } from './switch.js'
import { free, levelOf, toForm, type Value } from './value.js'
import type { Row, Term, Workspace } from './workspace.js'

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

/** A polynomial in X^(N/degree) with integer coefficients, which are the sum of these terms. */
export interface Factor {
  readonly terms: readonly Term[]
  readonly degree: number
}

/** What a walk asks of its caller. */
export interface Supplies {
  /** Diagonal `move`, rotated back by `shift`. All have one degree. The walk frees its rows. */
  factor(move: number, shift: number): Factor
  key(step: number): { readonly element: number; readonly key: SwitchingKey }
}

type Raised = Value['halves']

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

class Walker {
  readonly #space: Workspace
  readonly #walk: Walk
  readonly #supplies: Supplies
  readonly #primes: readonly bigint[]
  readonly #babies = new Map<number, Raised>()

  constructor(space: Workspace, walk: Walk, supplies: Supplies, level: number) {
    this.#space = space
    this.#walk = walk
    this.#supplies = supplies
    this.#primes = raisedPrimes(space, level)
  }

  run(a: Value): Raised {
    const { giant } = this.#walk
    const { babies, up, down } = routeOf(this.#walk)
    this.#takeBabySteps(a, babies)
    let above = this.#zeros()
    for (let g = up; g > 0; g--) above = this.#takeGiantStep(this.#addProducts(above, g), giant)
    let below = this.#zeros()
    for (let g = -down; g < 0; g++) below = this.#takeGiantStep(this.#addProducts(below, g), -giant)
    this.#addProducts(this.#absorb(above, below), 0)
    for (const halves of this.#babies.values()) free(this.#space, { halves })
    for (const step of this.#walk.folds) {
      const copy = above.map((rows) => this.#copy(rows))
      this.#absorb(above, this.#takeGiantStep(copy, step))
    }
    return above
  }

  #zeros(): Raised {
    return [0, 1].map(() => this.#primes.map(() => this.#space.zeros()))
  }

  #addTo(sums: readonly Row[], rows: readonly Row[]): void {
    for (const [i, sum] of sums.entries())
      this.#space.select(at(this.#primes, i)).addScaled(sum, sum, at(rows, i), 1n)
  }

  /** Adds a term to the sum itself, and frees the term. */
  #absorb(sum: Raised, term: Raised): Raised {
    for (const [half, rows] of sum.entries()) this.#addTo(rows, at(term, half))
    free(this.#space, { halves: term })
    return sum
  }

  #copy(rows: readonly Row[]): Row[] {
    return rows.map((row, i) => this.#space.combine(at(this.#primes, i), [[row, 1n]]))
  }

  #takeBabySteps(a: Value, babies: readonly number[]): void {
    const space = this.#space
    const { reach } = this.#walk
    const p = at(this.#primes, levelOf(a))
    let digits = babies.length > 0 ? decompose(space, at(a.halves, 1), a.form) : []
    let start: Raised = toForm(space, a, 'ntt').halves.map((rows) => [
      ...rows.map((row, i) => space.combine(space.prime(i), [[row, p]])),
      space.zeros(),
    ])
    this.#babies.set(0, start)
    let base = 0
    for (const baby of babies) {
      if (baby > base + reach) {
        base += reach
        start = this.#baby(base)
        free(space, { halves: digits })
        digits = this.#digitsOf(this.#copy(at(start, 1)))
      }
      this.#babies.set(baby, this.#rotate(at(start, 0), digits, baby - base))
    }
    free(space, { halves: digits })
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
    const { element, key } = this.#supplies.key(step)
    const pair = switchDigits(space, digits, element, key)
    const table = space.take()
    space.scratch.integer.tabulatePermutation(table, space.degree, element)
    const moved = c0.map((row) => {
      const out = space.take()
      space.scratch.integer.permute(out, row, table, space.degree)
      return out
    })
    this.#addTo(at(pair, 0), moved)
    space.free(table, ...moved)
    return pair
  }

  /** It takes the sum over. */
  #takeGiantStep(sum: Raised, step: number): Raised {
    const digits = this.#digitsOf(at(sum, 1))
    const rotated = this.#rotate(at(sum, 0), digits, step)
    free(this.#space, { halves: [at(sum, 0), ...digits] })
    return rotated
  }

  /** Adds the products of giant step `g` to the sum itself. */
  #addProducts(sum: Raised, g: number): Raised {
    const space = this.#space
    const { moves, giant } = this.#walk
    const shift = g * giant
    const own = moves.filter((move) => move >= shift && move < shift + giant)
    if (own.length === 0) return sum
    const factors = own.map((move) => this.#supplies.factor(move, shift))
    const { degree } = at(factors, 0)
    const rows = own.map(() => space.take())
    for (const [i, q] of this.#primes.entries()) {
      for (const [k, { terms }] of factors.entries()) space.transform(q, terms, at(rows, k), degree)
      for (const [half, totals] of sum.entries()) {
        const babies = own.map((move) => at(at(this.#baby(move - shift), half), i))
        space.addProducts(q, at(totals, i), babies, rows, degree)
      }
    }
    space.free(...rows, ...factors.flatMap(({ terms }) => terms.map(([row]) => row)))
    return sum
  }
}

/** The sum of the diagonals times the rotations of `a`, in the scheme's own form. */
export function multiplyDiagonals(space: Workspace, a: Value, walk: Walk, supplies: Supplies): Value {
  const form = ciphertextForm(space.parameters)
  const sum = new Walker(space, walk, supplies, levelOf(a)).run(a)
  return { halves: sum.map((rows) => divideRaised(space, rows, form)), form, correction: a.correction }
}
