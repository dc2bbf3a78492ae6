// One round on the coordinator, from waiting for inputs to the last decryption. The set of inputs,
// the evaluation as a whole and each decryption are stored, and a run after a crash skips those.
//
//   data/JOB/definition   data/JOB/outputs/RELEASE   data/JOB/statement   data/JOB/generations
//   data/JOB/opened/RELEASE

import type { Store } from '../../../executor/store.js'
import { at, MheError } from '../../../protocols/base/errors.js'
import { digest } from '../../../protocols/base/hash.js'
import { MAX_DEADLINE_MS } from '../../../protocols/define/define.js'
import { Engine, forEach, sentBytes } from '../engine/engine.js'
import { madeKey } from '../engine/keys.js'
import { absentFrom } from '../job.js'
import { refuseLegacy } from '../legacy.js'
import { LightRound } from '../light/round.js'
import type { Decryption } from '../messages/decryption.js'
import { checkKeys, decodeGenerations, encodeGenerations, type Generations } from '../messages/generations.js'
import { formats, type Statement } from '../messages/messages.js'
import type { JobProgress } from '../messages/progress.js'
import { type Planned, planRound } from '../rounds/planned.js'
import { type CollectContext, collect } from './collect.js'
import type { FixedInputs } from './fixed-inputs.js'
import { gatherWitnesses } from './witnesses.js'

const PARTS_AT_ONCE = 2
const DECRYPTIONS_AT_ONCE = 4
/** A member fetches and verifies all inputs before it answers. For each so many bytes of them, it gets a deadline more. */
const BYTES_PER_DEADLINE = 128 << 20

export interface RunContext extends CollectContext {
  readonly store: Store
  readonly inputs: FixedInputs
  readonly decryption: Decryption | undefined
}

export async function readData(store: Store, job: string, name: string): Promise<Uint8Array> {
  const bytes = await store.get(`data/${job}/${name}`)
  if (bytes) return bytes
  throw new MheError(
    'NOT_FOUND',
    `The coordinator does not have "${name}" of this job: it is not that far, or it has expired.`,
  )
}

/** Reports a phase, and gives the function that counts its steps. */
function begin({ report }: RunContext, phase: JobProgress['phase'], total: number): () => void {
  let done = 0
  report({ phase, done, total })
  return () => report({ done: ++done })
}

/** The digests of the ciphertexts to decrypt. */
async function evaluate(
  context: RunContext,
  engine: Engine,
  { manifests, witnesses }: Omit<Statement, 'outputs'>,
): Promise<string[]> {
  const { id, executor, store, inputs, signal } = context
  const stated = await store.get(`data/${id}/statement`)
  if (stated) return formats.statement.decode(stated).outputs

  const keyMade = begin(context, 'keys', engine.keys.length)
  const used: Generations = {}
  const keys = await engine.loadKeys(async (signature, signal) => {
    const { generation, bytes } = await madeKey(executor, signature, signal)
    used[signature] = generation
    keyMade()
    return bytes
  }, signal)

  const { parts } = engine.plan
  const deposit = engine.round?.deposit
  const deposited = deposit
    ? formats.statement.decode(await readData(store, deposit.job, 'statement')).manifests
    : []
  const partDone = begin(context, 'evaluating', parts.length)
  const outputs: string[] = []
  await forEach(parts, PARTS_AT_ONCE, signal, async ({ releases }, part, signal) => {
    const ciphertexts = await engine.evaluate(
      part,
      keys,
      [...manifests, ...deposited],
      (site, name, _, job = id) => inputs.read(job, site, name),
      signal,
    )
    for (const [index, value] of ciphertexts.entries()) {
      await store.write([{ key: `data/${id}/outputs/${at(releases, index)}`, value }])
      outputs[at(releases, index)] = digest(value)
    }
    partDone()
  })
  await store.write([
    { key: `data/${id}/statement`, value: formats.statement.encode({ manifests, outputs, witnesses }) },
    { key: `data/${id}/generations`, value: encodeGenerations(used) },
  ])
  return outputs
}

async function decrypt(
  context: RunContext,
  engine: Engine,
  { manifests, outputs }: Statement,
): Promise<void> {
  const { id, executor, service, store } = context
  const terms = engine.plan.parts
    .flatMap(({ loads }) => loads)
    .reduce((sum, { sites }) => sum + sites.length, 0)
  const deadlines = 1 + Math.floor((terms * sentBytes(executor.session)) / BYTES_PER_DEADLINE)
  const deadlineMs = Math.min(deadlines * service.deadlineMs, MAX_DEADLINE_MS)
  const opened = begin(context, 'decrypting', outputs.length)
  await forEach(outputs, DECRYPTIONS_AT_ONCE, context.signal, async (name, release, signal) => {
    const key = `data/${id}/opened/${release}`
    if (!(await store.get(key))) {
      const { args } = engine.signature(release, name, manifests)
      const publicKey = engine.outsideKey(release)
      const ciphertext = await readData(store, id, `outputs/${release}`)
      const { output } = await (publicKey
        ? executor.runSignature(
            { type: 'PCKS', args: { ...args, ciphertext, publicKey } },
            { signal, deadlineMs },
          )
        : executor.runSignature({ type: 'DEC', args: { ...args, ciphertext } }, { signal, deadlineMs }))
      // A member's output is not here: that member fetches it from the executor.
      const value = output && (await engine.decode(release, output))
      await store.write([{ key, value: value ?? new Uint8Array() }])
    }
    opened()
  })
}

async function checkUsedKeys(
  { id, service, store, inbox }: RunContext,
  { name, keys }: Engine,
): Promise<void> {
  for (const CKG of new Set(
    inbox.offers(id).flatMap(({ generation, isWithdrawn }) => (isWithdrawn ? [] : generation)),
  ))
    await checkKeys(service, name, ['CKG'], { CKG })
  if (await store.get(`data/${id}/statement`))
    await checkKeys(service, name, keys, decodeGenerations(await store.get(`data/${id}/generations`)))
}

/** The round's set of inputs, with the witnesses that it needs. */
async function fixSet(context: RunContext, planned: Planned): Promise<Omit<Statement, 'outputs'>> {
  const { id, session, inbox, advice, report } = context
  const collected = (): Promise<Statement['manifests']> => {
    if (planned.round?.quorum) advice.forQuorum.add(id)
    return collect(context, planned).finally(() => advice.forQuorum.delete(id))
  }
  const manifests = (await inbox.set(id)) ?? (await collected())
  refuseLegacy(session, manifests)
  const contributors = manifests.map(({ site }) => site)
  report({
    phase: 'keys',
    done: 0,
    total: 0,
    contributors,
    missing: absentFrom(planned.roster, contributors),
  })
  return { manifests, witnesses: await gatherWitnesses(context, planned.roster, manifests) }
}

const deposit = ({ id, store }: RunContext, set: Omit<Statement, 'outputs'>): Promise<void> =>
  store.write([{ key: `data/${id}/statement`, value: formats.statement.encode({ ...set, outputs: [] }) }])

/** Later rounds use a light round's pads, so its inputs stay until the job ends. */
async function runLight(context: RunContext, round: LightRound): Promise<Pick<Engine, 'isDeposit'>> {
  const { id, light, advice, signal } = context
  const { decryption = round.round ? undefined : {} } = context
  const set = await fixSet(context, round)
  let last = ''
  const report = (done: number, total: number, note: string): void => {
    advice.notes.set(id, note)
    if (last !== `${done}/${total}`) context.report({ phase: 'decrypting', done, total })
    last = `${done}/${total}`
  }
  const refusalOf = (member: string): string | undefined => advice.refusalOf(round.job, member)
  if (!decryption) await deposit(context, set)
  else
    await light
      .decrypt({ round, set, decryption, signal, refusalOf, report })
      .finally(() => advice.notes.delete(id))
  return { isDeposit: round.round !== undefined }
}

export async function runOnCoordinator(context: RunContext): Promise<Pick<Engine, 'isDeposit'>> {
  const { id, session, store } = context
  const definition = await readData(store, id, 'definition')
  const planned = await planRound(session, definition)
  if (planned instanceof LightRound) return runLight(context, planned)
  let engine = planned
  await checkUsedKeys(context, engine)
  try {
    const set = await fixSet(context, engine)
    const { manifests } = set
    const contributors = manifests.map(({ site }) => site)
    engine = await Engine.open(session, definition, contributors)
    if (engine.isDeposit) await deposit(context, set)
    else
      await context.inputs.during([id, engine.round?.deposit?.job ?? []].flat(), async () =>
        decrypt(context, engine, { manifests, outputs: await evaluate(context, engine, set) }),
      )
    return engine
  } catch (error) {
    // A key that was discarded meanwhile is the cause, whatever failed.
    await checkUsedKeys(context, engine)
    throw error
  }
}
