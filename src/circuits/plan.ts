// The planner: which plaintext moduli, which keys, how much noise, and whether it all fits.
import { at, MheError } from '../../protocols/base/errors.js'
import { bitLength, log2, product } from '../../protocols/base/modular.js'
import { inputBytes } from '../../protocols/proof/input.js'
import { type Parameters, resolveParameters, withPlainModulus } from '../../protocols/scheme/parameters.js'
import { type Circuit, inputsOf, multiplies, type Receiver, shapesOf, toInteger } from './circuit.js'
import { type Lowered, lower, type Wire } from './lower.js'
import type { Proofs, Setting } from './noise.js'
import { rotationsOf, type Step, schedule } from './program.js'
import { allowsBatching, primesFrom, type Remedy, remediesFor } from './remedies.js'

export interface PlannedOutput {
  readonly name: string
  readonly to: Receiver
  /** Of the vector that is decrypted. */
  readonly length: number
  /** Whether the answer is the sum of that vector. */
  readonly blinded: boolean
  /** No value of the answer is lower. */
  readonly min: number
  /** Under CKKS, the most that flooding and decoding add to a value. Otherwise 0. */
  readonly error: number
}

/** One ciphertext to decrypt. */
export interface Release {
  readonly output: number
  readonly chunk: number
  readonly modulus: bigint
  readonly noiseBits: number
  /**
   * Under CKKS, a power of two that the ciphertext's values are counted in, if it is not 1. DEC and PCKS
   * want an error below 1/16, so an output with large values and a larger error states a larger scale.
   */
  readonly unit?: number
}

/** Steps that share nothing with the rest, under one modulus: one task for a worker. */
export interface Part {
  /** Which group of steps. */
  readonly group: number
  readonly modulus: bigint
  /** The ciphertexts that it starts from: each is the sum of some sites' for one wire. */
  readonly loads: readonly { readonly wire: number; readonly sites: readonly string[] }[]
  /** What it makes, as positions in the plan's releases. */
  readonly releases: readonly number[]
}

/** Plain data. The moduli, the proofs and the wires are the same whoever contributes. */
export interface Plan {
  /** The circuit runs once modulo each. Their product exceeds every output's range. CKKS has [0n]. */
  readonly moduli: readonly bigint[]
  /** In a session of version 2. */
  readonly proofs?: Proofs
  /** Whether the inputs to collect are the quorum's. The contributors' were then fixed before. */
  readonly isForQuorum?: true | undefined
  readonly depth: number
  readonly relinearizes: boolean
  /** The steps that need a key; 0 is the row swap. */
  readonly rotations: readonly number[]
  readonly wires: readonly Wire[]
  readonly outputs: readonly PlannedOutput[]
  readonly releases: readonly Release[]
  readonly parts: readonly Part[]
}

export interface PlanRequest {
  readonly circuit: Circuit
  readonly setting: Setting
  /** Everyone who may contribute. */
  readonly sites: readonly string[]
  readonly contributors: readonly string[]
  /** Plans a CKKS job as release 0.1 did, to read a result that exists. */
  readonly isLegacy?: boolean
  /** Whether inputs carry proofs. */
  readonly isProved?: boolean
}

const MAX_MODULI = 24
const MAX_MODULUS_BITS = 59
/** The sizes of a proof's batch, the cheapest first. Prover and verifier hold one in memory. */
const BATCHES = [16, 8, 4, 2, 1]
const MAX_BATCH_BYTES = 32 << 20
export const MAX_ROTATION_KEY_BYTES = 512 << 20

/** Under CKKS, the largest error that DEC accepts. */
const MAX_ERROR = 2 ** -4
/** SEAL decodes in doubles, and errs by less than this part of the largest value. */
const DECODING_ERROR = 2 ** -47
const LEEWAY_STEP_BITS = 6

/** Under CKKS, the most that flooding should add to values of this size. */
export const tolerance = (size: number): number => Math.min(MAX_ERROR, 2 ** -8 * Math.max(1, size))

const sizeOf = ({ min, max }: { min: number; max: number }): number => Math.max(-min, max)

const errorOf = ({ builder }: Lowered, step: Step): number =>
  2 ** builder.model.floodInSlot(step.noise) / step.scale

const fits = (lowered: Lowered): boolean =>
  lowered.outputs.every((output) =>
    output.steps.every((step) => lowered.builder.room(step, sizeOf(output)) >= 0),
  )

/** The largest ratio of an output's error to what is allowed for its size. */
const excess = (lowered: Lowered, allowed: (size: number) => number): number =>
  lowered.outputs
    .flatMap((output) => output.steps.map((step) => errorOf(lowered, step) / allowed(sizeOf(output))))
    .reduce((a, b) => Math.max(a, b))

/** The most precise CKKS program that fits. Spare primes go to the constants whose rounding shows most. */
function lowerReal({ circuit, setting, sites }: PlanRequest, contributors: readonly string[]): Lowered {
  let best: Lowered | undefined
  for (let leeway = 0; ; leeway += LEEWAY_STEP_BITS) {
    const lowered = lower(circuit, setting, sites.length, contributors, leeway)
    if (best && !(fits(lowered) && excess(lowered, tolerance) < excess(best, tolerance))) return best
    if (!lowered.builder.isWidened) return lowered
    if (fits(lowered)) best = lowered
  }
}

/** Why a CKKS circuit cannot run with every site contributing, if it cannot. */
function realObstacle(request: PlanRequest): string | undefined {
  const { circuit, setting, sites } = request
  if (circuit.exact) return 'it needs exact arithmetic, and CKKS is approximate'
  const lowered = lowerReal(request, sites)
  if (!fits(lowered)) return 'it multiplies too often, or its values grow too large'
  if (excess(lowered, tolerance) <= 1) return undefined
  // The rounding of constants grows with the values, so what it alone costs is judged by their size.
  const isPrecise =
    excess(lowered, (size) => MAX_ERROR * Math.max(1, size)) <= 1 &&
    excess(lower(circuit, setting, sites.length, sites, 'legacy'), tolerance) <= 1
  return isPrecise ? undefined : 'the flooding that makes decryption safe would leave too little precision'
}

/** Sets of moduli that tell `span` values apart, the cheapest first. */
function* candidates(span: bigint, parameters: Parameters, isFree: boolean): Generator<bigint[]> {
  const t = parameters.plainModulus
  if (t >= span && allowsBatching(t, parameters)) yield [t]
  for (let count = 1; isFree && count <= MAX_MODULI; count++) {
    const bits = log2(span) / count
    if (bits > MAX_MODULUS_BITS) continue
    const moduli = primesFrom(BigInt(Math.ceil(2 ** bits * (1 + 1e-9))), count, parameters)
    if (bitLength(at(moduli, count - 1)) < bitLength(product(parameters.primes.slice(0, -1)))) yield moduli
    // Smaller primes do not exist, so more of them would not help.
    if (bits < Math.log2(parameters.degree)) return
  }
}

function lowerUnder(
  request: PlanRequest,
  moduli: readonly bigint[],
  contributors: readonly string[],
): Lowered {
  const { circuit, setting, sites, isLegacy } = request
  if (isLegacy) return lower(circuit, setting, sites.length, contributors, 'legacy')
  if (setting.parameters.scheme === 'ckks') return lowerReal(request, contributors)
  const parameters = withPlainModulus(setting.parameters, at(moduli, moduli.length - 1))
  return lower(circuit, { ...setting, parameters }, sites.length, contributors, Infinity, product(moduli))
}

/** The request with the cheapest proofs under which it works, if it does. */
function chooseProofs(
  request: PlanRequest,
  works: (request: PlanRequest) => boolean,
): PlanRequest | undefined {
  if (!request.isProved) return works(request) ? request : undefined
  const [cheapest, ...rest] = withProofs(request)
  if (cheapest && works(cheapest)) return cheapest
  const safest = rest.pop()
  return safest && works(safest) ? (rest.find(works) ?? safest) : undefined
}

function withProofs(request: PlanRequest): PlanRequest[] {
  const { circuit, setting, sites } = request
  const { parameters } = setting
  const covers = parameters.scheme !== 'ckks' && multiplies(circuit, sites.length) ? 'both' : 'c1'
  const batches = BATCHES.filter((batch) => batch * inputBytes(parameters) <= MAX_BATCH_BYTES)
  return batches.map((batch) => ({ ...request, setting: { ...setting, proofs: { covers, batch } } }))
}

/** The moduli and proofs under which the circuit fits with every site contributing, or the reason that there are none. */
function choose(request: PlanRequest): { moduli: bigint[]; chosen: PlanRequest } | string {
  const { circuit, setting, sites } = request
  const { scheme, plainModulus } = setting.parameters
  const noisy = `with ${sites.length} sites, its noise leaves too little room to decrypt it safely`

  if (scheme === 'ckks') {
    let obstacle: string | undefined
    const chosen = chooseProofs(request, (each) => {
      obstacle = realObstacle(each)
      return obstacle === undefined
    })
    return chosen ? { moduli: [0n], chosen } : (obstacle ?? noisy)
  }

  for (const { min, max } of inputsOf(circuit)) [min, max].forEach(toInteger)
  for (const node of circuit.nodes) {
    if ('values' in node && !node.values.every(Number.isSafeInteger)) node.values.forEach(toInteger)
    if (node.op === 'curve' && node.curve.kind === 'polynomial') node.curve.coefficients.forEach(toInteger)
  }
  const shapes = shapesOf(circuit, sites.length)
  const spans = circuit.outputs.map(
    ({ node }) => BigInt(Math.floor(at(shapes, node).max)) - BigInt(Math.ceil(at(shapes, node).min)) + 1n,
  )
  const span = at(
    spans.sort((a, b) => Number(b - a)),
    0,
  )
  // BGV's keys, and an outsider's, are bound to the session's modulus. BFV's serve any.
  const isFree =
    scheme === 'bfv' && !circuit.outputs.some(({ to }) => typeof to === 'object' && 'publicKey' in to)
  let reason = isFree
    ? `its results may need ${bitLength(span)} bits, which is too many`
    : `it needs a prime plaintext modulus that is 1 modulo ${2 * setting.parameters.degree} and at least ${span}, and the session's is ${plainModulus}`
  const stated =
    circuit.modulus &&
    [[span]].filter(() => allowsBatching(span, setting.parameters) && (isFree || span === plainModulus))
  if (stated)
    reason = `its modulus must be a prime that is 1 modulo ${2 * setting.parameters.degree}${isFree ? '' : ", and the session's"}`
  for (const moduli of stated || candidates(span, setting.parameters, isFree)) {
    const chosen = chooseProofs(request, (each) => fits(lowerUnder(each, moduli, sites)))
    if (chosen) return { moduli, chosen }
    reason = noisy
  }
  return reason
}

const isPossible = (request: PlanRequest): boolean => typeof choose(request) !== 'string'

/** The steps that need a key, from the least up. */
const rotationsFor = (roots: readonly Step[], degree: number): number[] =>
  [...new Set(schedule(roots).flatMap(({ operation }) => rotationsOf(operation, degree)))].sort(
    (a, b) => a - b,
  )

function rotationsIn({ moduli, chosen }: { moduli: bigint[]; chosen: PlanRequest }): number[] {
  const roots = lowerUnder(chosen, moduli, chosen.sites).outputs.flatMap(({ steps }) => steps)
  return rotationsFor(roots, chosen.setting.parameters.degree)
}

export const keyBytesOf = (rotations: readonly number[], { degree, primes }: Parameters): number =>
  rotations.length * 16 * degree * (primes.length - 1) * primes.length

function refuse(request: PlanRequest, reason: string): never {
  const { circuit, setting } = request
  const staysReal = setting.parameters.scheme === 'ckks' && !circuit.exact
  const smallest = resolveParameters(staysReal ? 'ckks-16384' : 'bfv-8192')
  const fitsUnder = ({ parameters }: Remedy): boolean => {
    const other = { ...request, setting: { ...setting, parameters } }
    const choice = choose(other)
    return typeof choice !== 'string' && keyBytesOf(rotationsIn(choice), parameters) <= MAX_ROTATION_KEY_BYTES
  }
  const found = [...remediesFor(smallest)].find(fitsUnder)?.name
  const cause =
    request.isProved && isPossible({ ...request, isProved: false })
      ? ' Proofs on inputs add to the noise, unless the last prime is larger.'
      : ''
  const remedy = found
    ? `A session with the parameters ${found} would fit it.`
    : "No preset fits it, and no other parameters that were tried: multiply less, or narrow the inputs' ranges. A job cannot refresh, but an evaluator with autoRefresh can."
  throw new MheError(
    'INSUFFICIENT_MARGIN',
    `The session's parameters cannot run this job: ${reason}.${cause} ${remedy}`,
  )
}

/** Groups the roots that share a step, by union and find. */
function connect(roots: readonly Step[]): number[][] {
  const parents = new Map<Step, Step>()
  const find = (step: Step): Step => {
    let top = step
    for (let up = parents.get(top); up; up = parents.get(top)) top = up
    if (top !== step) parents.set(step, top)
    return top
  }
  for (const step of schedule(roots)) {
    for (const operand of step.operands)
      if (find(operand) !== find(step)) parents.set(find(step), find(operand))
  }
  const groups = new Map<Step, number[]>()
  for (const [index, root] of roots.entries()) {
    const group = groups.get(find(root)) ?? []
    groups.set(find(root), group)
    group.push(index)
  }
  return [...groups.values()]
}

/** The plan, and for each group the steps that it releases. Refuses a circuit that does not fit. */
export function compile(request: PlanRequest): { plan: Plan; groups: Step[][] } {
  const choice = request.isLegacy ? { moduli: [0n], chosen: request } : choose(request)
  if (typeof choice === 'string') refuse(request, choice)
  const { moduli, chosen } = choice
  const { proofs } = chosen.setting
  const lowered = lowerUnder(chosen, moduli, request.contributors)
  const { builder, wires } = lowered
  const finals = lowered.outputs.flatMap((each, output) =>
    each.steps.map((step, chunk) => ({ output, chunk, step: builder.shrink(step, sizeOf(each)) })),
  )
  const roots = finals.map(({ step }) => step)
  const members = connect(roots)
  const groups = members.map((group) => group.map((index) => at(roots, index)))
  const operations = schedule(roots).map(({ operation }) => operation)
  const { scheme, degree } = request.setting.parameters
  const isReal = scheme === 'ckks'
  const unitOf = (step: Step): Pick<Release, 'unit'> => {
    const bits = isReal ? Math.ceil(Math.log2(errorOf(lowered, step) / MAX_ERROR)) : 0
    return bits > 0 && !request.isLegacy ? { unit: 2 ** bits } : {}
  }
  const plan: Plan = {
    moduli,
    ...(proofs && { proofs }),
    depth: roots.reduce((most, { depth }) => Math.max(most, depth), 0),
    relinearizes: operations.some(({ op }) => op === 'multiply'),
    rotations: rotationsFor(roots, degree),
    wires,
    outputs: lowered.outputs.map(({ length, blinded, min, max, steps }, index) => {
      const { name, to } = at(request.circuit.outputs, index)
      const error = isReal
        ? Math.max(...steps.map((step) => errorOf(lowered, step))) + DECODING_ERROR * sizeOf({ min, max })
        : 0
      return { name, to, length, blinded, min: isReal ? min : Math.ceil(min) + 0, error }
    }),
    releases: moduli.flatMap((modulus) =>
      finals.map(({ output, chunk, step }) => ({
        output,
        chunk,
        modulus,
        noiseBits: builder.model.bound(step.noise),
        ...unitOf(step),
      })),
    ),
    parts: moduli.flatMap((modulus, round) =>
      groups.map((steps, group) => ({
        group,
        modulus,
        loads: schedule(steps).flatMap(({ operation }) => (operation.op === 'load' ? [operation] : [])),
        releases: at(members, group).map((index) => round * roots.length + index),
      })),
    ),
  }
  return { plan, groups }
}
