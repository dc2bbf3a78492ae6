// One job on the coordinator, from waiting for inputs to the last decryption. The set of inputs,
// the evaluation as a whole and each decryption are stored, and a run after a crash skips those.
//
//   data/JOB/definition   data/JOB/outputs/RELEASE   data/JOB/statement   data/JOB/generations
//   data/JOB/opened/RELEASE

import { type Condition, scoped } from '../../../executor/common/waiting.js'
import type { Executor } from '../../../executor/executor.js'
import type { Service } from '../../../executor/service.js'
import type { Store } from '../../../executor/store.js'
import { at, MheError } from '../../../protocols/base/errors.js'
import { digest } from '../../../protocols/base/hash.js'
import { Engine, forEach } from '../engine.js'
import { checkKeys, decodeGenerations, encodeGenerations, type Generations } from '../generations.js'
import { absentFrom, isEnough, listNames } from '../job.js'
import { refuseLegacy } from '../legacy.js'
import { fitsPlan, formats, type JobProgress, type Manifest } from '../messages.js'
import type { Inbox } from './inbox.js'

const PARTS_AT_ONCE = 2
const DECRYPTIONS_AT_ONCE = 4

export interface RunContext {
  readonly id: string
  readonly executor: Executor
  readonly service: Service
  readonly store: Store
  readonly inbox: Inbox
  /** Notified when an input has come. */
  readonly changed: Condition
  readonly deadlineMs: number
  readonly signal: AbortSignal
  report(progress: Partial<JobProgress>): void
}

export async function readData(store: Store, job: string, name: string): Promise<Uint8Array> {
  const bytes = await store.get(`data/${job}/${name}`)
  if (bytes) return bytes
  throw new MheError(
    'NOT_FOUND',
    `The coordinator does not have "${name}" of this job: it is not that far, or it has expired.`,
  )
}

function missingError(
  { id, inbox }: RunContext,
  { name, roster }: Engine,
  missing: readonly string[],
): MheError {
  const namesakes = inbox.jobs
    .flatMap((job) => (job === id ? [] : inbox.complete(job)))
    .filter((manifest) => manifest.name === name && missing.includes(manifest.site))
  const others = [...new Set(namesakes.map(({ site }) => site))]
  const hint =
    others.length > 0
      ? ` ${listNames(others)} sent input to another job of this name: compare the job files.`
      : ''
  const need =
    roster.minContributors < roster.sites.length ? `, and the job needs ${roster.minContributors} sites` : ''
  return new MheError(
    'MEMBERS_MISSING',
    `No input has come from ${listNames(missing)}${need}.${hint} Start them with this job and their data, then run it again; the inputs that have come are kept.`,
  )
}

/** Waits for every site or for the deadline, and fixes the set. */
async function collect(context: RunContext, engine: Engine): Promise<Manifest[]> {
  const { id, inbox, changed, deadlineMs, report } = context
  const { roster, plan } = engine
  const sites = new Set(roster.sites)
  let reported: string | undefined
  const survey = (): { manifests: Manifest[]; contributors: string[]; missing: string[] } => {
    const offered = inbox.offers(id).map(({ manifest }) => manifest)
    refuseLegacy(
      context.executor.session,
      offered.filter(({ site }) => sites.has(site)),
    )
    const manifests = inbox.complete(id).filter((each) => sites.has(each.site) && fitsPlan(each, plan))
    const contributors = manifests.map(({ site }) => site)
    const missing = absentFrom(roster, contributors)
    if (reported !== contributors.join()) {
      reported = contributors.join()
      report({
        phase: 'collecting',
        contributors,
        missing,
        done: contributors.length,
        total: roster.sites.length,
      })
    }
    return { manifests, contributors, missing }
  }
  const late = new MheError('TIMEOUT', 'The wait for inputs is over.')
  await scoped([context.signal], ({ signal, deadline }) => {
    deadline(Math.max(0, deadlineMs - Date.now()), () => late)
    return changed.until(() => survey().missing.length === 0 || undefined, signal)
  }).catch((error: unknown) => {
    if (error !== late) throw error
  })
  const set = await inbox.fix(id, () => {
    const { manifests, contributors } = survey()
    return isEnough(roster, contributors) ? manifests : undefined
  })
  if (set) return set
  throw missingError(context, engine, survey().missing)
}

/** Reports a phase, and gives the function that counts its steps. */
function begin({ report }: RunContext, phase: JobProgress['phase'], total: number): () => void {
  let done = 0
  report({ phase, done, total })
  return () => report({ done: ++done })
}

/** The digests of the ciphertexts to decrypt. */
async function evaluate(context: RunContext, engine: Engine, manifests: Manifest[]): Promise<string[]> {
  const { id, executor, store, inbox, signal } = context
  const stated = await store.get(`data/${id}/statement`)
  if (stated) return formats.statement.decode(stated).outputs

  const keyMade = begin(context, 'keys', engine.keys.length)
  const used: Generations = {}
  const keys = await engine.loadKeys(async (signature, signal) => {
    const { descriptor, output } = await executor.runSignature(signature, { signal })
    used[signature] = descriptor.generation
    keyMade()
    return output
  }, signal)

  const { parts } = engine.plan
  const partDone = begin(context, 'evaluating', parts.length)
  const outputs: string[] = []
  await forEach(parts, PARTS_AT_ONCE, signal, async ({ releases }, part, signal) => {
    const ciphertexts = await engine.evaluate(
      part,
      keys,
      manifests,
      (site, name) => inbox.input(id, site, name),
      signal,
    )
    for (const [index, value] of ciphertexts.entries()) {
      await store.write([{ key: `data/${id}/outputs/${at(releases, index)}`, value }])
      outputs[at(releases, index)] = digest(value)
    }
    partDone()
  })
  await store.write([
    { key: `data/${id}/statement`, value: formats.statement.encode({ manifests, outputs }) },
    { key: `data/${id}/generations`, value: encodeGenerations(used) },
  ])
  return outputs
}

async function decrypt(context: RunContext, engine: Engine, outputs: readonly string[]): Promise<void> {
  const { id, executor, store } = context
  const opened = begin(context, 'decrypting', outputs.length)
  await forEach(outputs, DECRYPTIONS_AT_ONCE, context.signal, async (name, release, signal) => {
    const key = `data/${id}/opened/${release}`
    if (!(await store.get(key))) {
      const { args } = engine.signature(release, name)
      const publicKey = engine.outsideKey(release)
      const ciphertext = await readData(store, id, `outputs/${release}`)
      const { output } = await (publicKey
        ? executor.runSignature({ type: 'PCKS', args: { ...args, ciphertext, publicKey } }, { signal })
        : executor.runSignature({ type: 'DEC', args: { ...args, ciphertext } }, { signal }))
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
  for (const CKG of new Set(inbox.offers(id).map(({ generation }) => generation)))
    await checkKeys(service, name, ['CKG'], { CKG })
  if (await store.get(`data/${id}/statement`))
    await checkKeys(service, name, keys, decodeGenerations(await store.get(`data/${id}/generations`)))
}

export async function runOnCoordinator(context: RunContext): Promise<void> {
  const { id, executor, store, inbox, report } = context
  const definition = await readData(store, id, 'definition')
  let engine = await Engine.open(executor.session, definition)
  await checkUsedKeys(context, engine)
  try {
    const manifests = (await inbox.set(id)) ?? (await collect(context, engine))
    refuseLegacy(executor.session, manifests)
    const contributors = manifests.map(({ site }) => site)
    engine = await Engine.open(executor.session, definition, contributors)
    report({ contributors, missing: absentFrom(engine.roster, contributors) })
    await decrypt(context, engine, await evaluate(context, engine, manifests))
  } catch (error) {
    // A key that was discarded meanwhile is the cause, whatever failed.
    await checkUsedKeys(context, engine)
    throw error
  }
}
