// What a Poly is made of. A node says how to compute a row from the same row of its operands, and does not
// know its ring, so a polynomial over fewer moduli is the same node.
import type { Basis, Layout } from './basis.js'
import type { Prg } from './prg.js'

/** A polynomial's bytes, in memory that JavaScript owns. */
export interface Stored {
  readonly basis: Basis
  readonly layout: Layout
  readonly bytes: Uint8Array
}

export type Operation =
  | { readonly kind: 'zero' }
  | ({ readonly kind: 'stored' } & Stored)
  | { readonly kind: 'uniform' | 'error'; readonly prg: Prg }
  | { readonly kind: 'bounded'; readonly prg: Prg; readonly bound: bigint }
  /** The centred value of `source` over `basis`. It needs every row, so `source` is not an operand. */
  | { readonly kind: 'lift'; readonly source: Node; readonly basis: Basis }
  /** k·x */
  | { readonly kind: 'scale'; readonly x: Node; readonly k: bigint }
  /** x + k·y */
  | { readonly kind: 'sum'; readonly x: Node; readonly y: Node; readonly k: bigint }
  | { readonly kind: 'product'; readonly x: Node; readonly y: Node }
  | { readonly kind: 'forward' | 'backward'; readonly x: Node }
  | { readonly kind: 'automorphism'; readonly x: Node; readonly element: number }
  /** X^power·x */
  | { readonly kind: 'shift'; readonly x: Node; readonly power: number }

export interface Node {
  readonly operation: Operation
  /** The one that needs more slots comes first: then a sum of any length and shape needs few. */
  readonly operands: readonly Node[]
  /** The rows in memory at once that computing it takes, if nothing is shared (Sethi and Ullman). */
  readonly slots: number
  /** Bit j is clear where row j is known to be zero. This follows from the expression, never from data. */
  readonly support: bigint
}

const ALL_ROWS = -1n

/** A node whose rows outside `support` are zero, whatever the operation gives. */
export function node(operation: Operation, support: bigint = ALL_ROWS): Node {
  if (!('x' in operation)) return { operation, operands: [], slots: 1, support }
  const { x } = operation
  if (!('y' in operation)) return { operation, operands: [x], slots: x.slots, support: support & x.support }
  const { y } = operation
  return {
    operation,
    operands: x.slots >= y.slots ? [x, y] : [y, x],
    slots: x.slots === y.slots ? x.slots + 1 : Math.max(x.slots, y.slots),
    support: support & (operation.kind === 'sum' ? x.support | y.support : x.support & y.support),
  }
}

export const zero: Node = node({ kind: 'zero' }, 0n)

export const scaled = (x: Node, k: bigint): Node => (k === 1n ? x : node({ kind: 'scale', x, k }))

/** The nodes under `root` that are not in `seen`, each after its children. It adds them to `seen`. */
export function postOrder(root: Node, children: (node: Node) => readonly Node[], seen: Set<Node>): Node[] {
  const order: Node[] = []
  const stack = [root]
  for (let top = stack.at(-1); top; top = stack.at(-1)) {
    const next = children(top).find((child) => !seen.has(child))
    if (next) {
      stack.push(next)
      continue
    }
    stack.pop()
    if (!seen.has(top)) order.push(top)
    seen.add(top)
  }
  return order
}
