// X → X^g in NTT form, where it only moves slots. The indices depend on g alone, which is public.

/** The low `bits` bits of x, in reverse. */
function reverse(x: u32, bits: u32): u32 {
  let y = ((x & 0x5555) << 1) | ((x >> 1) & 0x5555)
  y = ((y & 0x3333) << 2) | ((y >> 2) & 0x3333)
  y = ((y & 0x0f0f) << 4) | ((y >> 4) & 0x0f0f)
  return (((y & 0xff) << 8) | (y >> 8)) >> (16 - bits)
}

/**
 * Slot i holds the value at ψ^e with e = 2·rev(i) + 1, and takes the one at ψ^(e·g). The table has the
 * byte offset of that source for each even i. Slots i and i ^ 1 hold the values at opposite points,
 * and an odd g keeps them opposite, so the odd slots need no entry.
 */
export function tabulatePermutation(table: usize, degree: u32, element: u32): void {
  const bits = ctz(degree)
  for (let i: u32 = 0; i < degree; i += 2) {
    const exponent = ((2 * reverse(i, bits) + 1) * element) & (2 * degree - 1)
    store<u32>(table + 2 * i, 8 * reverse(exponent >> 1, bits))
  }
}

/** `out` must not be `row`. */
export function permute(out: usize, row: usize, table: usize, degree: u32): void {
  for (let i: u32 = 0; i < degree; i += 2) {
    const source = load<u32>(table + 2 * i)
    store<u64>(out + 8 * i, load<u64>(row + source))
    store<u64>(out + 8 * i, load<u64>(row + (source ^ 8)), 8)
  }
}

/**
 * `permute` by the table of the inverse element, which says where each slot goes. It reads `count` slots in order,
 * which is quicker where they are not in the cache. Slots in an aligned block go to one such block, and `out` is its start.
 */
export function scatter(out: usize, row: usize, table: usize, count: u32): void {
  const mask: u32 = 8 * count - 1
  let i: u32 = 0
  do {
    inline.always(movePair(out, row + i, load<u32>(table + (i >> 2)) & mask))
    inline.always(movePair(out, row + i + 16, load<u32>(table + (i >> 2), 4) & mask))
    inline.always(movePair(out, row + i + 32, load<u32>(table + (i >> 2), 8) & mask))
    inline.always(movePair(out, row + i + 48, load<u32>(table + (i >> 2), 12) & mask))
    i += 64
  } while (i < mask)
}

function movePair(out: usize, from: usize, offset: u32): void {
  store<u64>(out + offset, load<u64>(from))
  store<u64>(out + (offset ^ 8), load<u64>(from, 8))
}

/**
 * From the NTT of p to that of p(X^times), in a ring of `degree`: each slot repeats. `times` is a power of
 * two from 2 on, and `out` must not be `row`.
 */
export function stretch(out: usize, row: usize, degree: u32, times: u32): void {
  const shift = ctz(times)
  for (let i: u32 = 0; i < degree; i += 2) v128.store(out + 8 * i, v128.load64_splat(row + 8 * (i >> shift)))
}
