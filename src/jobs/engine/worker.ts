// The tasks of a job that run on a worker thread: all that plans, parses ciphertexts or calls SEAL.
// Bytes from other nodes pass our own readers here before SEAL's loader sees them. Keys and
// plaintexts need no check: every node finishes them itself, from an aggregate that it has checked.
import { at, MheError } from '../../../protocols/base/errors.js'
import { digest, hash } from '../../../protocols/base/hash.js'
import { allocate, fromBase64, release } from '../../../protocols/base/platform.js'
import type { Claim } from '../../../protocols/proof/claim.js'
import { addInputs, inputBytes, toCiphertext } from '../../../protocols/proof/input.js'
import { type ProvedInputs, verifyInputs } from '../../../protocols/proof/proof.js'
import type { CiphertextData } from '../../../protocols/scheme/ciphertext.js'
import { type Parameters, withPlainModulus } from '../../../protocols/scheme/parameters.js'
import { readCiphertext, readPublicKey } from '../../../protocols/seal/read.js'
import { writeCiphertext, writeParameters } from '../../../protocols/seal/write.js'
import * as seal from '../../circuits/evaluate.js'
import type { Setting } from '../../circuits/noise.js'
import { compile, type Plan } from '../../circuits/plan.js'
import { isLoose, type Step } from '../../circuits/program.js'
import { proveSlots } from '../../circuits/proving.js'
import { freshScale } from '../../circuits/scales.js'
import { wipeSlots } from '../../circuits/values.js'
import { exactly, parseDefinition, type Roster, type RoundPlace, rosterOf } from '../job.js'

export interface PlanTask {
  readonly definition: Uint8Array
  readonly setting: Setting
  readonly members: readonly string[]
  /** Default: all the job's sites. */
  readonly contributors: readonly string[] | undefined
  readonly isLegacy: boolean
  readonly isProved: boolean
}

export interface PlannedJob {
  readonly name: string
  readonly roster: Roster
  readonly plan: Plan
  readonly round: RoundPlace | undefined
}

type Compiled = PlannedJob & ReturnType<typeof compile>

/** The parts of one job come in a row, so one is enough. */
let latest: { key: string; compiled: Compiled } | undefined

function compileOnce({ definition, setting, members, contributors, isLegacy, isProved }: PlanTask): Compiled {
  const { parameters, dealers, participants } = setting
  const key = hash(
    'plan',
    definition,
    writeParameters(parameters),
    dealers,
    participants,
    members.join(),
    String(contributors),
    String(isLegacy),
    String(isProved),
  )
  if (latest?.key === key) return latest.compiled
  const parsed = parseDefinition(definition)
  const { name, round } = parsed
  const roster = rosterOf(parsed, members)
  const request = {
    circuit: parsed.circuit,
    setting,
    sites: roster.sites,
    contributors: round?.deposit?.contributors ?? contributors ?? roster.sites,
    isLegacy,
    isProved,
  }
  const { plan, groups } = compile(request)
  const own = round?.quorum
    ? { roster: exactly(round.quorum), plan: { ...plan, isForQuorum: true } as const }
    : { roster, plan }
  latest = { key, compiled: { name, round, groups, ...own } }
  return latest.compiled
}

export async function plan(task: PlanTask): Promise<PlannedJob> {
  const { name, roster, plan, round } = compileOnce(task)
  for (const { to } of plan.outputs) {
    if (typeof to === 'object' && 'publicKey' in to)
      await readPublicKey(fromBase64(to.publicKey), task.setting.parameters)
  }
  return { name, roster, plan, round }
}

/** One ciphertext with no proof, for a session of version 1. */
export async function encrypt(task: {
  parameters: Parameters
  publicKey: Uint8Array
  slots: seal.Message
}): Promise<{ inputs: Uint8Array[]; proof?: undefined }> {
  const { parameters, publicKey, slots } = task
  return { inputs: [await seal.encrypt(parameters, publicKey, slots).finally(() => wipeSlots([slots]))] }
}

/** A claim, as it crosses to a worker. */
export interface ClaimTask extends Omit<Claim, 'publicKey'> {
  readonly parameters: Parameters
  readonly publicKey: Uint8Array
}

const readClaim = async (task: ClaimTask): Promise<Claim> => ({
  ...task,
  publicKey: await readPublicKey(task.publicKey, task.parameters),
})

export const prove = async (task: ClaimTask & { slots: readonly seal.Message[] }): Promise<ProvedInputs> =>
  proveSlots(await readClaim(task), task.slots)

/** One batch of each of some sites. Their claims differ only in the contributor. */
export interface VerifyTask extends ClaimTask {
  readonly sites: readonly (ProvedInputs & { readonly contributor: string })[]
  /** Earlier results, to which it adds the inputs. Without them it gives no bytes. */
  readonly sums: readonly Uint8Array[] | undefined
}

/** Gives the sum for each place in the batch, one after another. */
export async function verify(task: VerifyTask): Promise<Uint8Array> {
  const { sites, sums, parameters, moduli } = task
  const claim = await readClaim(task)
  for (const { contributor, ...proved } of sites)
    verifyInputs({ ...claim, context: { ...claim.context, contributor } }, proved)
  const size = inputBytes(parameters)
  const total = allocate(sums ? moduli.length * size : 0)
  for (let k = 0; sums && k < moduli.length; k++) {
    const placeIn = (bytes: Uint8Array): Uint8Array => bytes.subarray(k * size, (k + 1) * size)
    const sum = addInputs(parameters, [...sums.map(placeIn), ...sites.map(({ inputs }) => at(inputs, k))])
    placeIn(total).set(sum)
    release(sum)
  }
  for (const bytes of [...(sums ?? []), ...sites.flatMap(({ inputs, proof }) => [...inputs, proof])])
    release(bytes)
  return total
}

/** A site's ciphertext, if it is as encryption leaves it. */
async function readInput(bytes: Uint8Array, parameters: Parameters): Promise<CiphertextData> {
  const data = await readCiphertext(bytes, parameters)
  if (
    data.ring.moduli.length === parameters.primes.length - 1 &&
    data.scale === freshScale(parameters) &&
    data.correction === 1n
  ) {
    return data
  }
  throw new MheError(
    'MALFORMED',
    'An input must be a fresh ciphertext: at the top level, with the first scale.',
  )
}

/** The digest of a well-formed input. */
export async function inspect(task: { parameters: Parameters; bytes: Uint8Array }): Promise<string> {
  await readInput(task.bytes, task.parameters)
  return digest(task.bytes)
}

async function checkInputs(terms: readonly Uint8Array[], parameters: Parameters): Promise<Uint8Array[]> {
  const checked: Uint8Array[] = []
  for (const term of terms) checked.push(writeCiphertext(await readInput(term, parameters)))
  return checked
}

/** Under CKKS, the same polynomials counted in another unit. */
async function inUnit(bytes: Uint8Array, parameters: Parameters, unit = 1): Promise<Uint8Array> {
  if (unit === 1) return bytes
  const data = await readCiphertext(bytes, parameters)
  return writeCiphertext({ ...data, scale: data.scale * unit })
}

export async function add(task: {
  parameters: Parameters
  terms: readonly Uint8Array[]
  isProved: boolean
}): Promise<Uint8Array> {
  const { parameters, terms } = task
  const sum = task.isProved
    ? addInputs(parameters, terms)
    : await seal.add(parameters, await checkInputs(terms, parameters))
  terms.forEach(release)
  return sum
}

export interface Keys {
  readonly relinearization: Uint8Array | undefined
  readonly rotations: readonly Uint8Array[]
}

/** `seal.evaluate`, but a loose blind is added here, where its correction factor can be ignored. */
async function evaluateRoots(
  parameters: Parameters,
  roots: readonly Step[],
  keys: seal.EvaluationKeys,
  loads: readonly (readonly Uint8Array[])[],
): Promise<Uint8Array[]> {
  const terms = roots.map((root) => (isLoose(root) ? root.operands : [root]))
  const values = await seal.evaluate(parameters, terms.flat(), keys, loads)
  return Promise.all(
    terms.map(async ({ length }) => {
      const own = values.splice(0, length)
      if (length === 1) return at(own, 0)
      const result = await readCiphertext(at(own, 0), parameters)
      const blind = await readCiphertext(at(own, 1), parameters)
      return writeCiphertext({ ...result, c0: result.c0.add(blind.c0), c1: result.c1.add(blind.c1) })
    }),
  )
}

export async function evaluate(
  task: PlanTask & { part: number; keys: Keys; loads: readonly (readonly Uint8Array[])[] },
): Promise<Uint8Array[]> {
  const { plan, groups } = compileOnce(task)
  const { group, modulus, releases } = at(plan.parts, task.part)
  const parameters = withPlainModulus(task.setting.parameters, modulus)
  const loads: Uint8Array[][] = []
  for (const terms of task.loads)
    loads.push(
      task.isProved
        ? [toCiphertext(parameters, terms, freshScale(parameters))]
        : await checkInputs(terms, parameters),
    )
  task.loads.flat().forEach(release)
  const results = await evaluateRoots(parameters, at(groups, group), task.keys, loads)
  loads.flat().forEach(release)
  return Promise.all(
    results.map((bytes, i) => inUnit(bytes, parameters, at(plan.releases, at(releases, i)).unit)),
  )
}

/** What the coordinator or a member keeps of an opened release: its slots, or an outsider's ciphertext. */
export async function decode(task: {
  parameters: Parameters
  opened: Uint8Array
  isOutside: boolean
  unit: number
}): Promise<seal.SlotValues | Uint8Array> {
  const { parameters, opened, isOutside, unit } = task
  if (isOutside) return inUnit(opened, parameters, 1 / unit)
  const slots = await seal.decode(parameters, opened)
  return slots instanceof Float64Array ? slots.map((value) => value * unit) : slots
}
