// A site encrypts its inputs once, stores the ciphertexts with their signed manifest, and only then sends them.
// It never signs two inputs to one job: results over both would reveal their difference.
//
//   submissions/JOB   the manifest, and its key's generation

import { setImmediate as breathe } from 'node:timers/promises'
import type { Executor } from '../../../executor/executor.js'
import type { Service } from '../../../executor/service.js'
import type { Store } from '../../../executor/store.js'
import { deletions } from '../../../executor/store.js'
import { abortable } from '../../../protocols/base/abort.js'
import { EMPTY, encodeList } from '../../../protocols/base/bytes.js'
import { MheError, quote } from '../../../protocols/base/errors.js'
import { hash } from '../../../protocols/base/hash.js'
import { toHex } from '../../../protocols/base/platform.js'
import { type Inputs, vectorOf } from '../../circuits/values.js'
import { forEach } from '../engine/engine.js'
import { blameCoordinator, isLegacy, refuseLegacy } from '../legacy.js'
import { MAX_OFFERED_BYTES } from '../messages/manifest.js'
import { formats, SERVICE, services } from '../messages/messages.js'
import { isDone } from '../messages/requests.js'
import type { Planned } from '../rounds/planned.js'
import type { Encrypter } from './encrypt.js'
import { isPast } from './recovery.js'
import { hasEnded } from './sent.js'
import { hasWithdrawn, markOfInput } from './withdraw.js'

/** `late` means that the job has gone ahead without this site's input, and `helping` that there is none. */
export type InputState = 'submitted' | 'late' | 'helping'

const PIECE = 8192
/** Offers of one manifest in a row. The second normally finds nothing missing. */
const MAX_OFFERS = 5

/** A keyed digest, by which a site notices that its data has changed. */
export async function fingerprint(service: Service, id: string, inputs: Inputs): Promise<string> {
  let chain = ''
  for (const name of Object.keys(inputs).sort()) {
    const values = vectorOf(inputs, name)
    for (let start = 0; start < values.length; start += PIECE) {
      const piece = Array.from(
        { length: Math.min(PIECE, values.length - start) },
        (_, i) => values[start + i],
      )
      chain = hash('job-values', chain, name, piece.join())
      await breathe()
    }
  }
  return toHex(service.derive('values', id, chain))
}

export const hasSubmitted = async ({ store }: Service, id: string): Promise<boolean> =>
  (await store.get(`submissions/${id}`)) !== undefined

/** Whether this site's input to a job is from release 0.1, which read some files differently. */
export async function isFromRelease1(store: Store, id: string): Promise<boolean> {
  const stored = await store.get(`submissions/${id}`)
  return stored !== undefined && formats.submission.bulk(stored).length === 0
}

const submitting = new WeakMap<Executor, Map<string, Promise<unknown>>>()

/**
 * Resolves once the coordinator has stored the input, or has gone ahead without it. Without `inputs`, it sends the
 * stored one. Calls for one job take turns, or each could sign an input of its own.
 */
export function submit(...request: Parameters<typeof submitAlone>): Promise<InputState> {
  const [executor, , id, , , signal] = request
  const last = submitting.get(executor) ?? new Map<string, Promise<unknown>>()
  const before = last.get(id) ?? Promise.resolve()
  const state = abortable(before, signal).then(() => submitAlone(...request))
  const ended: Promise<unknown> = Promise.allSettled([before, state]).then(
    () => last.get(id) === ended && last.delete(id),
  )
  submitting.set(executor, last.set(id, ended))
  return state
}

async function submitAlone(
  executor: Executor,
  encrypter: Encrypter,
  id: string,
  planned: Planned,
  inputs: Inputs | undefined,
  signal: AbortSignal,
): Promise<InputState> {
  const service = executor.service(SERVICE)
  const { store } = service
  if (await hasWithdrawn(service, id)) return 'helping'
  const values = inputs ? await fingerprint(service, id, inputs) : ''
  const stored = await store.get(`submissions/${id}`)
  const earlier = stored && formats.submission.decode(stored)
  if (earlier && isLegacy(executor.session, earlier.manifest) && !(await isDone(service, id, signal)))
    refuseLegacy(executor.session, [earlier.manifest])
  if (earlier && inputs && earlier.inputs !== values && (await isFromRelease1(store, id))) {
    service.notice(
      `the input to ${quote(planned.name)} that this site gave before the upgrade stands, though its data now reads differently. To use the data as it reads now, agree on a new name for the job.`,
    )
  } else if (earlier && inputs && earlier.inputs !== values) {
    throw new MheError(
      'ALREADY_EXISTS',
      `This site has already given other data to the job ${quote(planned.name)}, and a job takes one input from a site. Start it with the same data as before, or agree on a new name for the job.`,
    )
  }
  if (!earlier && (await isPast(service, id, signal))) return 'late'
  const { manifest, key, items } = earlier
    ? { ...earlier, key: formats.submission.bulk(stored), items: [] }
    : await encrypter.encrypt(id, planned, inputs ?? {}, signal)
  if (!earlier) {
    const value = formats.submission.encode({ manifest, inputs: values, timeMs: Date.now() }, key)
    const { parent, quorum } = planned.round ?? {}
    await store.write([
      ...items.map((item, index) => ({ key: `sent/${id}/${index}`, value: item })),
      ...(parent && !quorum ? [markOfInput(parent, id)] : []),
      { key: `submissions/${id}`, value },
    ])
  }
  // A new input to a short light round goes with its offer, which saves two exchanges.
  const list = encodeList(items)
  const offered = items.length > 0 && list.length <= MAX_OFFERED_BYTES ? list : EMPTY

  // A restored coordinator may lack the input to a job that has ended, or its key. The site's answer tells the operator.
  const isOver = (): Promise<boolean> => hasEnded(service, manifest.parent ?? id)
  for (let offers = 0; offers < MAX_OFFERS; offers++) {
    const bulk = manifest.version !== 4 ? key : offers > 0 ? EMPTY : offered
    const receipt = await service
      .request(services.offer, formats.manifest.encode(manifest, bulk), signal)
      .catch(async (error: unknown) =>
        MheError.from(error).code === 'EXPIRED' && (await isOver()) ? undefined : blameCoordinator(error),
      )
    if (!receipt) return 'helping'
    const { missing, isLate } = formats.receipt.decode(receipt)
    if (isLate) await store.write(await deletions(store, `sent/${id}/`))
    if (missing.length === 0) return isLate ? 'late' : 'submitted'
    if (await isOver()) return 'helping'
    await forEach(missing, 4, signal, async (index, _, signal) => {
      const ciphertext = await store.get(`sent/${id}/${index}`)
      if (!ciphertext)
        throw new MheError(
          'EXPIRED',
          `This site's input to ${quote(planned.name)} is no longer stored. Agree on a new name for the job.`,
        )
      await service.request(services.put, formats.item.encode({ job: id, index }, ciphertext), signal)
    })
  }
  throw new MheError(
    'FAULTY_PEER',
    "The coordinator does not keep this site's input. Ask its operator to check its log.",
  )
}
