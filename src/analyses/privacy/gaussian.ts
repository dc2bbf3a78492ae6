// The discrete Gaussian, which gives the integer x a chance in proportion to exp(−x² / 2σ²).
// It is sampled exactly, by the method of Canonne, Kamath and Steinke (2020). No step uses floating point,
// whose gaps can show what noise was added to. The time that a draw takes depends on its value.

/** Uniform bytes. For real noise they must come from the system, and never from a seed that is kept. */
export type RandomBytes = (length: number) => Uint8Array

/** Both parts are positive. */
export interface Ratio {
  readonly top: bigint
  readonly bottom: bigint
}

const BUFFER_BYTES = 4096

/** ⌊√n⌋, by Newton's method from above. */
function rootOf(n: bigint): bigint {
  let root = 1n << BigInt((n.toString(2).length + 1) >> 1)
  while (root * root > n) root = (root + n / root) >> 1n
  return root
}

class Coins {
  readonly #random: RandomBytes
  #bytes: Uint8Array = new Uint8Array(0)
  #used = 0

  constructor(random: RandomBytes) {
    this.#random = random
  }

  byte(): number {
    if (this.#used === this.#bytes.length) {
      this.#bytes = this.#random(BUFFER_BYTES)
      this.#used = 0
    }
    const byte = this.#bytes[this.#used++]
    if (byte === undefined) throw new RangeError('The source of randomness gave no bytes.')
    return byte
  }

  /** Uniform from 0 to bound − 1. */
  below(bound: bigint): bigint {
    const bits = (bound - 1n).toString(2).length
    for (;;) {
      let value = 0n
      for (let drawn = 0; drawn < bits; drawn += 8) value = (value << 8n) | BigInt(this.byte())
      value = BigInt.asUintN(bits, value)
      if (value < bound) return value
    }
  }

  /** True with the chance top / bottom. It compares a uniform number with that fraction, a digit in base 256 at a time. */
  chance(top: bigint, bottom: bigint): boolean {
    for (let rest = top; ; rest = (rest << 8n) % bottom) {
      const digit = Number((rest << 8n) / bottom)
      const drawn = this.byte()
      if (drawn !== digit) return drawn < digit
    }
  }

  /** True with the chance exp(−γ), where γ = top / bottom. */
  decays(top: bigint, bottom: bigint): boolean {
    let rest = top
    for (; rest > bottom; rest -= bottom) if (!this.decays(1n, 1n)) return false
    // For γ ≤ 1, the first k whose coin of γ/k fails is odd with the chance 1 − γ + γ²/2! − … = exp(−γ).
    let k = 1n
    while (this.chance(rest, bottom * k)) k++
    return k % 2n === 1n
  }

  /** The integer x with a chance in proportion to exp(−|x| / scale). */
  laplace(scale: bigint): bigint {
    for (;;) {
      let size = this.below(scale)
      if (!this.decays(size, scale)) continue
      while (this.decays(1n, 1n)) size += scale
      if (this.byte() % 2 === 0) return size
      // Zero must not be drawn once for each sign.
      if (size > 0n) return -size
    }
  }
}

/** Each call of the result is an independent draw. `variance` is σ². */
export function discreteGaussian({ top, bottom }: Ratio, random: RandomBytes): () => bigint {
  if (top <= 0n || bottom <= 0n) throw new RangeError('The variance of noise must be above 0.')
  const coins = new Coins(random)
  const scale = rootOf(top / bottom) + 1n
  const divisor = 2n * top * bottom * scale * scale
  return () => {
    for (;;) {
      // A Laplace draw x is kept with the chance exp(−(|x| − σ²/scale)² / 2σ²).
      const x = coins.laplace(scale)
      const gap = (x < 0n ? -x : x) * bottom * scale - top
      if (coins.decays(gap * gap, divisor)) return x
    }
  }
}
