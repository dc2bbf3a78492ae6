// Polynomials to and from memory that JavaScript owns.
import { MheError } from '../base/errors.js'
import type { Basis } from './basis.js'
import { Calculator, readRow, type Sink } from './calculator.js'
import type { Node, Stored } from './expression.js'
import { selectKernel } from './kernel.js'
import { Scratch } from './scratch.js'

export interface Output extends Stored {
  readonly node: Node
}

export function checkRange(stored: Stored): void {
  const { degree, rows } = stored.basis
  Scratch.use(degree, (scratch) => {
    const out = scratch.takeRow()
    const bad = rows.find((row) => !readRow(scratch, selectKernel(row.modulus, degree), out, stored, row))
    if (!bad) return
    throw new MheError(
      'MALFORMED',
      `The polynomial is malformed: row ${bad.index} has a value that is not below its modulus.`,
    )
  })
}

export function magnitude(node: Node, basis: Basis): number {
  return Scratch.use(basis.degree, (scratch) => {
    const calculator = new Calculator(scratch)
    calculator.prepare([node])
    return calculator.centre(node, basis).magnitude
  })
}

const overlaps = (a: Uint8Array, b: Uint8Array): boolean =>
  a.buffer === b.buffer && a.byteOffset < b.byteOffset + b.length && b.byteOffset < a.byteOffset + a.length

/** Whether each row of one lies exactly on the same row of the other. */
const coincides = (a: Stored, b: Stored): boolean =>
  a.bytes.byteOffset === b.bytes.byteOffset && a.layout === b.layout && a.basis === b.basis

/** Evaluates all outputs at once. They may overlap their inputs in any way. */
export function store(outputs: readonly Output[]): void {
  const degree = outputs.reduce((largest, { basis }) => Math.max(largest, basis.degree), 0)
  Scratch.use(degree, (scratch) => {
    const calculator = new Calculator(scratch)
    const inputs = calculator
      .prepare(outputs.map(({ node }) => node))
      .flatMap((node) => (node.operation.kind === 'stored' ? [{ node, stored: node.operation }] : []))
    const copies: [from: Uint8Array, to: Uint8Array][] = []

    const sinks = outputs.map((output): Sink => {
      const { node, basis, layout } = output
      const clashes = inputs.filter(({ stored }) => overlaps(stored.bytes, output.bytes))
      // Row on row, it is enough to read before writing. Any other overlap takes a detour.
      const isDirect = clashes.every(({ stored }) => coincides(stored, output))
      const bytes = isDirect ? output.bytes : new Uint8Array(output.bytes.length)
      if (!isDirect) copies.push([bytes, output.bytes])
      return {
        node,
        basis,
        overwrites: isDirect ? clashes.map(({ node }) => node) : [],
        take: (kernel, address, row) => {
          const out = basis.slice(bytes, layout, row.index)
          const staged = scratch.stagingFor(out)
          if (layout === 'packed') kernel.writePacked(staged, address, row.bits)
          else kernel.writeWords(staged, address)
          scratch.get(staged, out)
        },
      }
    })

    try {
      calculator.run(sinks)
      for (const [from, to] of copies) to.set(from)
    } finally {
      for (const [from] of copies) from.fill(0)
    }
  })
}
