// The requests by which inputs reach the coordinator, and by which members check what it made of them.

import type { MessageHandler } from '../../../executor/service.js'
import { decodeList, EMPTY } from '../../../protocols/base/bytes.js'
import { MheError } from '../../../protocols/base/errors.js'
import { fromHex } from '../../../protocols/base/platform.js'
import { maxProofBytes } from '../../../protocols/proof/proof.js'
import { sentBytes } from '../engine/engine.js'
import { madeKey } from '../engine/keys.js'
import { MAX_HEAD_BYTES, MAX_UPLOAD_BYTES, uploads } from '../invited/upload.js'
import { isInvited } from '../job.js'
import { MAX_ITEM_BYTES } from '../light/round.js'
import { checkKeys, decodeGenerations } from '../messages/generations.js'
import { MAX_MANIFEST_BYTES, MAX_OFFERED_BYTES, type Manifest, purposeOf } from '../messages/manifest.js'
import { formats, services } from '../messages/messages.js'
import type { Desk } from './desk.js'
import type { Answering } from './requests.js'
import { readData } from './run.js'
import { fixedSet, takeWitness } from './witnesses.js'

/**
 * Every member may see what a round opens. The result of a job of one round goes to its contributors if the job
 * has a file, and to all members if the contributors were invited.
 */
export function maySee(
  { service, records }: Desk,
  member: string,
  job: string,
  manifests: readonly Manifest[],
): boolean {
  const hasAnswered =
    records.get(job)?.hasSource && manifests.some(({ site }) => site === member || isInvited(site))
  return service.session.points(member).length > 0 && (hasAnswered || manifests.every(({ parent }) => parent))
}

export function answerInputs(desk: Desk, fromMembers: Answering, fromOperator: Answering): void {
  const { executor, service, inbox, inputs, light, invitations, advice, changed } = desk
  const { session, store } = service
  const { item } = formats

  fromMembers(services.key, (_site, _body, signal) =>
    madeKey(executor, 'CKG', signal).then(({ id }) => fromHex(id)),
  )
  fromMembers(
    services.offer,
    async (site, body, signal) => {
      if (session.points(site).length === 0) throw new MheError('FORBIDDEN', `${site} is not a member.`)
      const manifest = formats.manifest.decode(body)
      const bulk = formats.manifest.bulk(body)
      const isLight = manifest.version === 4
      const used = isLight ? {} : decodeGenerations(bulk)
      // A site that restarts offers its input again, also to a job that is over.
      if (!inbox.isFixed(manifest.job))
        await (isLight ? light.keyFor(manifest, signal) : checkKeys(service, manifest.name, ['CKG'], used))
      const items = isLight && bulk.length > 0 ? decodeList(bulk, 'job manifest') : []
      const receipt = await inbox.offer(site, manifest, used.CKG ?? 0, items)
      changed.notify()
      return formats.receipt.encode(receipt)
    },
    MAX_MANIFEST_BYTES + (session.version >= 3 ? MAX_OFFERED_BYTES : 0),
  )
  const put: MessageHandler['handle'] = async (site, body) => {
    const { job, index = 0 } = item.decode(body)
    await inbox.put(job, site, index, item.bulk(body))
    return EMPTY
  }
  fromMembers(
    services.put,
    put,
    Math.max(
      sentBytes(session),
      maxProofBytes(session.parameters),
      session.version >= 3 ? MAX_ITEM_BYTES : 0,
    ),
  )
  fromMembers(
    services.withdraw,
    async (site, body) => {
      const isLate = !(await inbox.withdraw(site, formats.manifest.decode(body)))
      changed.notify()
      return formats.receipt.encode({ missing: [], isLate })
    },
    MAX_MANIFEST_BYTES,
  )
  fromMembers(services.earliest, async (_site, body) => {
    const { job } = item.decode(body)
    const manifests = inbox.offers(job).map(({ manifest }) => manifest)
    const [manifest] = manifests.sort((a, b) => (a.timeMs ?? 0) - (b.timeMs ?? 0))
    return formats.earliest.encode({ manifest, isClosed: inbox.isFixed(job) })
  })
  fromMembers(services.statement, (_site, body) => readData(store, item.decode(body).job, 'statement'))
  fromMembers(services.input, (_site, body) => {
    const { job, site = '', ciphertext = '' } = item.decode(body)
    return inputs.read(job, site, ciphertext)
  })
  fromMembers(services.opened, async (member, body, signal) => {
    const { job, index, signature: text } = formats.opened.decode(body)
    const { manifests } = formats.statement.decode(await readData(store, job, 'statement'))
    const forbidden = new MheError('FORBIDDEN', `That result is not for ${member}.`)
    if (!maySee(desk, member, job, manifests)) throw forbidden
    const slots = await readData(store, job, `opened/${index}`)
    if (session.version === 1) return slots
    const signature = executor.signature(text)
    if (signature.args.purpose !== purposeOf(manifests, index)) throw forbidden
    return executor.getRecord(await executor.waitForCompleted(signature, { signal }))
  })

  fromMembers(services.set, async (_, body) =>
    formats.inputSet.encode(await fixedSet(inbox, item.decode(body).job)),
  )
  fromMembers(services.witness, async (member, body) => {
    await takeWitness(service, inbox, member, body)
    advice.witnessesHeard++
    changed.notify()
    return EMPTY
  })
  fromOperator(
    services.admit,
    async (_, start) => {
      const { head, maxBytes } = await invitations.admit(start)
      return uploads.admission.encode({ job: head.job, site: head.site, number: head.number, maxBytes })
    },
    MAX_HEAD_BYTES,
  )
  fromOperator(
    services.handIn,
    async (_, upload, signal) => {
      const receipt = await invitations.handIn(upload, signal)
      changed.notify()
      return uploads.receipt.encode(receipt)
    },
    MAX_UPLOAD_BYTES,
  )
}
