// Where the values of a round lie in a contributor's pads. The job's course fixes this, alike for all contributors.
import { at } from '../base/errors.js'
import { sumParameters } from '../scheme/parameters.js'

/** N, the coefficients in one pad. */
export const padLength = (): number => sumParameters().degree
/** The most pads under one proof. */
export const PADS_PER_PART = 16

/** Value i modulo `moduli[k]` is at position `offset + k·length + i`, counted through the job's pads. */
export interface Layout {
  readonly offset: number
  readonly length: number
  readonly moduli: readonly bigint[]
}

/** Neighbouring coefficients of one pad that have one modulus. */
export interface Segment {
  /** Counted from the first pad of its part. */
  readonly pad: number
  readonly start: number
  readonly count: number
  readonly modulus: bigint
  /** The index of the value in its first coefficient. */
  readonly firstValue: number
}

/** What is made, sent and opened in one go: the coefficients in pads that share a proof. */
export interface Part {
  readonly firstPad: number
  readonly padCount: number
  readonly segments: readonly Segment[]
}

const padAfter = (position: number): number => Math.ceil(position / padLength()) * padLength()
const sizeOf = ({ length, moduli }: Omit<Layout, 'offset'>): number => length * moduli.length

/**
 * The place of the round after `previous`. Short rounds share a pad, and a round that does not fit in one has
 * pads of its own. So only a proof for a single pad is ever needed again.
 */
export function layoutAfter(previous: Layout | undefined, length: number, moduli: readonly bigint[]): Layout {
  const end = previous ? previous.offset + sizeOf(previous) : 0
  const free = previous && sizeOf(previous) > padLength() ? padAfter(end) : end
  const fits = (free % padLength()) + sizeOf({ length, moduli }) <= padLength()
  return { offset: fits ? free : padAfter(free), length, moduli }
}

export function partsOf(layout: Layout): Part[] {
  const { offset, length, moduli } = layout
  const firstPad = Math.floor(offset / padLength())
  const parts: { firstPad: number; padCount: number; segments: Segment[] }[] = []
  for (let done = 0; done < sizeOf(layout); ) {
    const start = (offset + done) % padLength()
    const firstValue = done % length
    const count = Math.min(padLength() - start, length - firstValue)
    const pads = Math.floor((offset + done) / padLength()) - firstPad
    const pad = pads % PADS_PER_PART
    const index = Math.floor(pads / PADS_PER_PART)
    parts[index] ??= { firstPad: firstPad + pads, padCount: 0, segments: [] }
    const part = at(parts, index)
    part.padCount = pad + 1
    part.segments.push({ pad, start, count, modulus: at(moduli, Math.floor(done / length)), firstValue })
    done += count
  }
  return parts
}

/** The same text for the same positions and moduli, to be signed. */
export const describeLayout = ({ offset, length, moduli }: Layout): string => `${offset}+${length}%${moduli}`
