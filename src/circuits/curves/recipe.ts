// A function of one encrypted value, as the additions and multiplications that compute it.
import type { Scalar } from '../circuit.js'

/** `a` and `b` number earlier terms. */
export type Term =
  | { readonly op: 'input' }
  | { readonly op: 'add' | 'subtract' | 'multiply'; readonly a: number; readonly b: number }
  | { readonly op: 'addPlain' | 'multiplyPlain'; readonly a: number; readonly value: Scalar }

export interface Recipe {
  /** The first is the input. */
  readonly terms: readonly Term[]
  /** The terms at which a stage ends. Little else is alive there, so a refresh is cheap. The last is the result. */
  readonly ends: readonly number[]
}

export const INPUT = 0

export const operandsOf = (term: Term): number[] =>
  term.op === 'input' ? [] : 'b' in term ? [term.a, term.b] : [term.a]

/** Its methods take and give the numbers of terms. */
export class RecipeWriter {
  readonly #terms: Term[] = [{ op: 'input' }]
  readonly #ends: number[] = []

  combine(op: 'add' | 'subtract' | 'multiply', a: number, b: number): number {
    return this.#terms.push({ op, a, b }) - 1
  }

  plus(a: number, value: Scalar): number {
    return value === 0 ? a : this.#terms.push({ op: 'addPlain', a, value }) - 1
  }

  times(a: number, value: Scalar): number {
    return value === 1 ? a : this.#terms.push({ op: 'multiplyPlain', a, value }) - 1
  }

  endStage(term: number): number {
    if (this.#ends.at(-1) !== term) this.#ends.push(term)
    return term
  }

  finish(result: number): Recipe {
    this.endStage(result)
    return { terms: this.#terms, ends: this.#ends }
  }
}
