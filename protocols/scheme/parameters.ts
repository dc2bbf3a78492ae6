import { checkInteger, MheError, quote } from '../base/errors.js'
import { bitLength, product } from '../base/modular.js'
import { isPrime } from '../base/platform.js'

export type Scheme = 'bfv' | 'bgv' | 'ckks'

/** Encryption parameters. The last prime is the special one, used by keys only. */
export interface Parameters {
  readonly scheme: Scheme
  readonly degree: number
  readonly primes: readonly bigint[]
  /** 0 under CKKS. */
  readonly plainModulus: bigint
}

/** Parameters by prime sizes. The primes are those that SEAL's `CoeffModulus.Create` picks. */
export interface CustomParameters {
  readonly scheme: Scheme
  readonly degree: number
  readonly primeBits: readonly number[]
  readonly plainModulus?: bigint | number
}

export interface Preset extends CustomParameters {
  /** Multiplications in a row that still leave 40 bits of smudging. */
  readonly depth: number
}

const times = (count: number, bits: number): number[] => Array<number>(count).fill(bits)
const small = { degree: 8192, primeBits: [43, 43, 43, 42, 43], plainModulus: 65537n }
const medium = { degree: 16384, primeBits: [...times(5, 48), ...times(3, 47), 49], plainModulus: 65537n }
const large = { degree: 32768, primeBits: [...times(14, 48), ...times(4, 49)], plainModulus: 65537n }

export type PresetName =
  'bfv-8192' | 'bfv-16384' | 'bfv-32768' | 'bgv-8192' | 'bgv-16384' | 'ckks-16384' | 'ckks-32768'

export const presets: Readonly<Record<PresetName, Preset>> = {
  'bfv-8192': { scheme: 'bfv', ...small, depth: 2 },
  'bfv-16384': { scheme: 'bfv', ...medium, depth: 8 },
  'bfv-32768': { scheme: 'bfv', ...large, depth: 20 },
  'bgv-8192': { scheme: 'bgv', ...small, depth: 2 },
  'bgv-16384': { scheme: 'bgv', ...medium, depth: 6 },
  // Scale 2^80, two 40-bit primes a level. The 141 bits below them leave room to refresh.
  'ckks-16384': {
    scheme: 'ckks',
    degree: 16384,
    primeBits: [...times(3, 47), ...times(6, 40), 49],
    depth: 3,
  },
  // Scale 2^84: a ring of twice the size, and more levels, take a few more bits for the same precision.
  'ckks-32768': {
    scheme: 'ckks',
    degree: 32768,
    primeBits: [...times(3, 47), ...times(16, 42), 49],
    depth: 8,
  },
}

export type ParametersLike = PresetName | CustomParameters | Parameters

/** The most bits in all primes together at 128-bit security, by the 2024 security guidelines for FHE. */
const maxModulusBits: ReadonlyMap<number, number> = new Map([
  [4096, 106],
  [8192, 214],
  [16384, 430],
  [32768, 868],
])
const MIN_PRIME_BITS = 20
const MAX_PRIME_BITS = 60
export const MAX_PRIMES = 43

function invalid(message: string): never {
  throw new MheError('INVALID_PARAMETERS', message)
}

/** For each size, the largest primes that are 1 mod 2N; equal sizes come in rising order, as in SEAL. */
export function findPrimes(degree: number, primeBits: readonly number[]): bigint[] {
  const step = BigInt(2 * degree)
  const below = new Map<number, bigint>()
  const pick = (bits: number): bigint => {
    const floor = 1n << BigInt(bits - 1)
    let candidate = (below.get(bits) ?? 2n * floor + 1n) - step
    while (candidate > floor && !isPrime(candidate)) candidate -= step
    if (candidate <= floor) invalid(`Degree ${degree} has too few primes of ${bits} bits. Use larger ones.`)
    below.set(bits, candidate)
    return candidate
  }
  return primeBits.toReversed().map(pick).reverse()
}

const INSTEAD = `Use a preset (${Object.keys(presets).join(', ')}), or { scheme, degree, primeBits, plainModulus }. Then load session.sealParameters into SEAL.`

/** The bits in all primes of SEAL's `CoeffModulus.BFVDefault`, for each degree. */
const sealDefaultBits: ReadonlyMap<number, number> = new Map([
  [4096, 109],
  [8192, 218],
  [16384, 438],
  [32768, 881],
])
const SEAL_DEFAULT =
  "SEAL's BFVDefault has a few bits more than 128-bit security allows by the guidelines of 2024."

/** @internal */
export function refuseSealDefault(value: unknown): void {
  if (typeof value === 'string' && /bfv.?default/i.test(value)) invalid(`${SEAL_DEFAULT} ${INSTEAD}`)
}

/** SEAL's own objects, which are what its users have at hand. */
function refuseSealObjects(like: unknown): void {
  const isObject = (value: unknown): value is object => typeof value === 'object' && value !== null
  // "XqEQ" is SEAL's magic number in base64.
  const isSaved =
    ArrayBuffer.isView(like) ||
    like instanceof ArrayBuffer ||
    (typeof like === 'string' && like.startsWith('XqEQ'))
  if (isSaved || (isObject(like) && 'setPolyModulusDegree' in like))
    invalid(`The parameters cannot be SEAL's EncryptionParameters, or their bytes. ${INSTEAD}`)
  for (const value of [like, ...(isObject(like) ? Object.values(like) : [])]) {
    refuseSealDefault(value)
    if (value instanceof BigUint64Array || (isObject(value) && 'delete' in value))
      invalid(`The primes cannot be what SEAL's CoeffModulus returns. ${SEAL_DEFAULT} ${INSTEAD}`)
  }
}

/** Checks parameters in any form, and returns them with their primes. */
export function resolveParameters(like: ParametersLike): Parameters {
  refuseSealObjects(like)
  if (typeof like !== 'object' || like === null) {
    if (Object.hasOwn(presets, like)) return resolveParameters(presets[like])
    invalid(`There is no preset ${quote(like)}. Choose one of ${Object.keys(presets).join(', ')}.`)
  }
  const { scheme, degree } = like
  if (!['bfv', 'bgv', 'ckks'].includes(scheme))
    invalid(`The scheme is bfv, bgv or ckks, not ${quote(scheme)}.`)
  const maxBits = maxModulusBits.get(degree)
  if (!maxBits)
    invalid(`The degree is one of ${[...maxModulusBits.keys()].join(', ')}, not ${quote(degree)}.`)

  if ('primes' in like && !(Array.isArray(like.primes) && like.primes.every((q) => typeof q === 'bigint')))
    invalid('primes must be a list of bigints. To give their sizes, use primeBits.')
  const sizes = 'primes' in like ? like.primes.map(bitLength) : like.primeBits
  if (!Array.isArray(sizes))
    invalid('primeBits must list the size of each prime, such as [43, 43, 43, 42, 43].')
  checkInteger('The number of primes', sizes.length, 2, MAX_PRIMES, 'INVALID_PARAMETERS')
  for (const bits of sizes)
    checkInteger('A prime size', bits, MIN_PRIME_BITS, MAX_PRIME_BITS, 'INVALID_PARAMETERS')
  const total = sizes.reduce((a, b) => a + b)
  if (total > maxBits) {
    const remedy =
      total === sealDefaultBits.get(degree)
        ? `That is the size of SEAL's BFVDefault. ${INSTEAD}`
        : 'Use fewer bits or a larger degree.'
    invalid(
      `The primes have ${total} bits together, and 128-bit security allows ${maxBits} at degree ${degree}. ${remedy}`,
    )
  }
  const primes = 'primes' in like ? [...like.primes] : findPrimes(degree, sizes)
  if (
    new Set(primes).size < primes.length ||
    primes.some((q) => q % BigInt(2 * degree) !== 1n || !isPrime(q))
  ) {
    invalid(`The moduli must be distinct primes that are 1 modulo ${2 * degree}.`)
  }
  return withPlainModulus(
    { scheme, degree, primes: Object.freeze(primes), plainModulus: 0n },
    like.plainModulus ?? 0n,
  )
}

/** The same ring with another plaintext modulus. */
export function withPlainModulus(parameters: Parameters, value: bigint | number): Parameters {
  if (typeof value !== 'bigint' && !Number.isSafeInteger(value)) invalid('plainModulus must be a bigint.')
  const t = BigInt(value)
  if (parameters.scheme === 'ckks') {
    if (t !== 0n) invalid('CKKS has no plaintext modulus. Leave plainModulus out.')
  } else if (t < 2n || bitLength(t) > MAX_PRIME_BITS || t >= product(parameters.primes.slice(0, -1))) {
    invalid(
      `plainModulus must be at least 2, and below both 2^60 and the data primes' product; 65537n is usual.`,
    )
  } else if (parameters.primes.some((q) => t % q === 0n)) {
    invalid(`plainModulus ${t} shares a factor with the primes. Choose another.`)
  }
  return Object.freeze({ ...parameters, plainModulus: t })
}

let forSums: Parameters | undefined

/** @internal The sum key has these in every session. */
export function sumParameters(): Parameters {
  forSums ??= resolveParameters('bfv-8192')
  return forSums
}
