// Lists of polynomials on the wire, packed to their primes' widths.
import type { Reader } from '../base/bytes.js'
import { at } from '../base/errors.js'
import { allocate } from '../base/platform.js'
import { type Form, type Poly, type Ring, writePacked } from '../ring/index.js'

/** The type of one polynomial in a list. */
export interface Slot {
  readonly ring: Ring
  readonly form: Form
}

export const packedBytes = (shape: readonly Slot[]): number =>
  shape.reduce((sum, { ring }) => sum + ring.packedBytes, 0)

/** The place of each polynomial in bytes that end with them. */
export function placesIn(whole: Uint8Array, shape: readonly Slot[]): Uint8Array[] {
  let end = whole.length - packedBytes(shape)
  return shape.map(({ ring }) => {
    end += ring.packedBytes
    return whole.subarray(end - ring.packedBytes, end)
  })
}

/** Evaluates the polynomials straight into one buffer, after `head`. */
export function packPolys(head: Uint8Array, polys: readonly Poly[]): Uint8Array {
  const whole = allocate(head.length + packedBytes(polys))
  whole.set(head)
  const [places, views] = [placesIn(whole, polys), polys.flatMap((poly) => poly.stored('packed') ?? [])]
  if (views.length < polys.length) writePacked(polys, places)
  else for (const [i, view] of views.entries()) at(places, i).set(view)
  return whole
}

/** Reads to the end, and checks that every value is in range. */
export function unpackPolys(reader: Reader, shape: readonly Slot[]): Poly[] {
  if (reader.remaining !== packedBytes(shape))
    reader.fail('its polynomials are not of the expected number and size')
  return shape.map(({ ring, form }) => ring.fromPacked(reader.raw(ring.packedBytes), form))
}
