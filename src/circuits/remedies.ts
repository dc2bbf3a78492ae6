// The parameters that a refusal for lack of room may name. Whoever refuses tries the work under each.
import { isPrime } from '../../protocols/base/platform.js'
import {
  type CustomParameters,
  type Parameters,
  presets,
  resolveParameters,
} from '../../protocols/scheme/parameters.js'

export interface Remedy {
  /** As a user writes them: a preset's name, or an object. */
  readonly name: string
  readonly parameters: Parameters
}

const times = (count: number, bits: number): number[] => Array<number>(count).fill(bits)

/** The primes of a CKKS session that takes two of `bits` for each level. Three of `base` leave room to refresh. */
const real = (degree: number, levels: number, bits: number, base: number): CustomParameters => ({
  scheme: 'ckks',
  degree,
  primeBits: [...times(3, base), ...times(2 * levels, bits), Math.min(60, base + 2)],
})

/** Beyond the presets: more precision for less depth, and one level more with no room to refresh at the last. */
const OTHERS: readonly CustomParameters[] = [
  real(16384, 2, 49, 53),
  real(32768, 7, 46, 50),
  real(32768, 6, 52, 56),
  real(32768, 5, 60, 60),
  { scheme: 'ckks', degree: 32768, primeBits: [49, 49, ...times(18, 40), 49] },
  { scheme: 'bgv', degree: 32768, primeBits: presets['bfv-32768'].primeBits },
]

export const allowsBatching = (t: bigint, { degree }: Pick<Parameters, 'degree'>): boolean =>
  t % BigInt(2 * degree) === 1n && isPrime(t)

/** The `count` smallest primes from `floor` up that allow batching. */
export function primesFrom(floor: bigint, count: number, { degree, primes }: Parameters): bigint[] {
  const step = BigInt(2 * degree)
  const found: bigint[] = []
  for (let t = ((floor + step - 2n) / step) * step + 1n; found.length < count; t += step) {
    if (isPrime(t) && !primes.includes(t)) found.push(t)
  }
  return found
}

/** Of the same scheme and with as many slots or more, the presets first. The plaintext modulus stays if it has slots there. */
export function* remediesFor({ scheme, degree, plainModulus }: Parameters): Generator<Remedy> {
  const named = [...Object.entries(presets), ...OTHERS.map((each) => [undefined, each] as const)]
  for (const [preset, each] of named) {
    if (each.scheme !== scheme || each.degree < degree) continue
    const usual = resolveParameters(scheme === 'ckks' ? each : { ...each, plainModulus: 65537n })
    const [t = 0n] = scheme === 'ckks' ? [] : primesFrom(plainModulus, 1, usual)
    if (t >> 60n) continue
    const modulus = t > 0n ? `, plainModulus: ${t}n` : ''
    const written = `{ scheme: '${scheme}', degree: ${each.degree}, primeBits: [${each.primeBits.join(', ')}]${modulus} }`
    const name = preset && t === usual.plainModulus ? preset : written
    yield { name, parameters: { ...usual, plainModulus: t } }
  }
}
