// Adds packed polynomials that came from outside. Each row is unpacked once, for its range check and for the sum.
import type { Basis } from './basis.js'
import { readRow } from './calculator.js'
import { selectKernel } from './kernel.js'
import { Scratch } from './scratch.js'

/**
 * Writes the sum of the terms to `out`, which may be one of them. If a term has a value that is not below its
 * modulus, it gives that term's place in the list, and `out` is spoilt.
 */
export function addPacked(basis: Basis, terms: readonly Uint8Array[], out: Uint8Array): number | undefined {
  return Scratch.use(basis.degree, (scratch) => {
    const sum = scratch.takeRow()
    const term = scratch.takeRow()
    for (const row of basis.rows) {
      const kernel = selectKernel(row.modulus, basis.degree)
      for (const [i, bytes] of terms.entries()) {
        if (!readRow(scratch, kernel, i > 0 ? term : sum, { basis, layout: 'packed', bytes }, row)) return i
        if (i > 0) kernel.addScaled(sum, sum, term, 1n)
      }
      const place = basis.slice(out, 'packed', row.index)
      const staged = scratch.stagingFor(place)
      kernel.writePacked(staged, sum, row.bits)
      scratch.get(staged, place)
    }
    return undefined
  })
}
