// Turns a prepared curve into steps on one ciphertext, and bounds the noise of its result.
//
// Under CKKS, noise that is followed step by step loses every cancellation, and grows several times too fast. So
// each term is built on operands that count as free of noise, which leaves the noise that it adds itself. The result
// has each term's own noise times the result's largest slope by that term. That is exact and not only to first
// order, since a product's own noise includes the product of its operands' errors.
import { at } from '../../../protocols/base/errors.js'
import type { Scalar } from '../circuit.js'
import { plus } from '../noise.js'
import type { ProgramBuilder, Step } from '../program.js'
import type { Prepared } from './curve.js'
import { operandsOf, type Recipe, type Term } from './recipe.js'

/** A ciphertext, with bounds on its values and on all its noise. */
export interface Held {
  readonly step: Step
  readonly size: number
  readonly noise: number
}

/** Where a quorum can give a ciphertext room again. */
export interface Refresher {
  /** Whether it has too little room left to be refreshed. */
  isSpent(held: Held): boolean
  /** The same values with more room, if that can be had. */
  refresh(held: Held): Held | undefined
}

export interface ApplyOptions {
  /** Lists 1 for each slot in use and 0 for the others, which must hold zero. They get no constants, and so stay zero. */
  readonly used?: (() => readonly number[]) | undefined
  readonly refresher?: Refresher | undefined
}

/** Makes a result, and while that is spent, refreshes its operands in `list`: the most worn first. */
export function withRoom(
  refresher: Refresher | undefined,
  list: Held[],
  operands: readonly number[],
  make: () => Held,
): Held {
  const wear = (a: Held, b: Held): number => a.step.level - b.step.level || b.noise - a.noise
  let result = make()
  for (const operand of [...new Set(operands)].sort((a, b) => wear(at(list, a), at(list, b)))) {
    if (!refresher?.isSpent(result)) break
    const refreshed = refresher.refresh(at(list, operand))
    if (!refreshed) continue
    list[operand] = refreshed
    result = make()
  }
  return result
}

/** Under CKKS, the levels from the end of each stage to that of the next. */
function levelsAfter({ terms, ends }: Recipe): Map<number, number> {
  const depths: number[] = []
  for (const term of terms) {
    const isProduct =
      term.op === 'multiply' || (term.op === 'multiplyPlain' && !Number.isInteger(Number(term.value)))
    depths.push(Math.max(0, ...operandsOf(term).map((operand) => at(depths, operand))) + Number(isProduct))
  }
  return new Map(ends.slice(1).map((end, i) => [at(ends, i), at(depths, end) - at(depths, at(ends, i))]))
}

function buildTerm(builder: ProgramBuilder, term: Term, held: readonly Held[], { used }: ApplyOptions): Step {
  if (term.op === 'input') return at(held, 0).step
  const a = at(held, term.a)
  if ('b' in term) {
    const b = at(held, term.b)
    if (term.op === 'multiply') return builder.multiply(a.step, b.step, a.size, b.size)
    return builder.add(term.op, a.step, b.step, a.size, b.size)
  }
  const { value } = term
  if (term.op === 'multiplyPlain')
    return builder.multiplyPlain(a.step, value, a.size, Math.abs(Number(value)))
  return builder.addPlain(a.step, used ? (): Scalar[] => used().map((isUsed) => (isUsed ? value : 0)) : value)
}

function applyExact(builder: ProgramBuilder, x: Step, { terms, ends }: Recipe, options: ApplyOptions): Step {
  const hold = (step: Step): Held => ({ step, size: 0, noise: step.noise })
  const held = [hold(x)]
  for (const term of terms.slice(1))
    held.push(
      withRoom(options.refresher, held, operandsOf(term), () =>
        hold(buildTerm(builder, term, held, options)),
      ),
    )
  return at(held, at(ends, ends.length - 1)).step
}

/** Noise as a part of a value, which does not depend on the level. */
const relative = (noise: number, { scale }: Step): number => noise - Math.log2(scale)

export function applyCurve(
  builder: ProgramBuilder,
  x: Step,
  curve: Prepared,
  options: ApplyOptions = {},
): Step {
  const { recipe, survey } = curve
  if (!survey) return applyExact(builder, x, recipe, options)
  const { refresher } = options
  const degreeBits = Math.log2(builder.parameters.degree)
  const ahead = levelsAfter(recipe)
  const held: Held[] = []
  /** Each term's own noise, relative. */
  const own: number[] = []

  /** The term with a bound on its noise that goes step by step, from the end of the last stage. */
  function make(term: Term, index: number): Held {
    const step = term.op === 'input' ? x : buildTerm(builder, term, held, options)
    const operands = operandsOf(term).map((operand) => at(held, operand))
    const [a = -Infinity, b = -Infinity] = operands.map((each) => relative(each.noise, each.step))
    const [sizeA = 0, sizeB = 0] = operands.map(({ size }) => Math.log2(size))
    let added = relative(step.noise, step)
    let carried = plus(a, b)
    if (term.op === 'multiplyPlain') carried = a + Math.log2(Math.abs(Number(term.value)))
    if (term.op === 'multiply') {
      added = plus(added, degreeBits + a + b)
      carried = plus(a + sizeB, b + sizeA)
    }
    own[index] = added
    const noise = plus(added, carried) + Math.log2(step.scale)
    return { step: { ...step, noise: -Infinity }, size: at(survey?.sizes ?? [], index), noise }
  }

  for (const [index, term] of recipe.terms.entries()) {
    let result = withRoom(refresher, held, operandsOf(term), () => make(term, index))
    if (!(result.noise < Infinity)) return { ...result.step, noise: Infinity }
    const slopes = survey.slopes[recipe.ends.indexOf(index)]
    if (slopes) {
      const noise = plus(...own.map((added, earlier) => added + Math.log2(at(slopes, earlier))))
      result = { ...result, noise: noise + Math.log2(result.step.scale) }
    }
    // One refresh between two stages saves several inside the next.
    const level = result.step.level - 2 * (ahead.get(index) ?? 0)
    if (ahead.has(index) && refresher?.isSpent({ ...result, step: { ...result.step, level } }))
      result = refresher.refresh(result) ?? result
    held.push(result)
  }
  const { step, noise } = at(held, at(recipe.ends, recipe.ends.length - 1))
  return { ...step, noise }
}
