// The messages of jobs that the coordinator answers, and who may send each.
import type { Executor } from '../../../executor/executor.js'
import type { MessageHandler } from '../../../executor/service.js'
import { EMPTY } from '../../../protocols/base/bytes.js'
import { at, MheError } from '../../../protocols/base/errors.js'
import { fromHex } from '../../../protocols/base/platform.js'
import { maxProofBytes } from '../../../protocols/proof/proof.js'
import { sentBytes } from '../engine/engine.js'
import { madeKey } from '../engine/keys.js'
import { MAX_HEAD_BYTES, MAX_UPLOAD_BYTES, uploads } from '../invited/upload.js'
import { MAX_DEFINITION_BYTES } from '../job.js'
import { checkKeys, decodeGenerations } from '../messages/generations.js'
import { MAX_MANIFEST_BYTES } from '../messages/manifest.js'
import { formats, type Requester, SERVICE, services } from '../messages/messages.js'
import { MAX_SOURCE_BYTES } from '../messages/postings.js'
import { CHECK_IN_MS } from '../messages/progress.js'
import { Inbox } from './inbox.js'
import { answerQuestions } from './questions.js'
import { JobRecords } from './records.js'
import { readData } from './run.js'
import { WholeJobs } from './whole-jobs.js'
import { fixedSet, takeWitness } from './witnesses.js'

const MAX_REQUEST_BYTES = 512 << 10

function answerMessages(executor: Executor): Requester {
  const service = executor.service(SERVICE)
  const { session, store } = service
  const inbox = new Inbox(service)
  const jobs = new JobRecords(executor, service, inbox)
  const whole = new WholeJobs(jobs, inbox, service.retentionMs)
  const { item } = formats
  const answer =
    (isForMembers: boolean) =>
    (message: string, handle: MessageHandler['handle'], bulkBytes = 0): void =>
      service.answer(message, {
        isForMembers,
        maxBodyBytes: MAX_REQUEST_BYTES + bulkBytes,
        handle: (...request) => jobs.loaded.then(() => handle(...request)),
      })
  const [fromMembers, fromOperator] = [answer(true), answer(false)]

  fromMembers(services.key, (_site, _body, signal) =>
    madeKey(executor, 'CKG', signal).then(({ id }) => fromHex(id)),
  )
  fromMembers(
    services.offer,
    async (site, body) => {
      if (session.points(site).length === 0) throw new MheError('FORBIDDEN', `${site} is not a member.`)
      const manifest = formats.manifest.decode(body)
      const used = decodeGenerations(formats.manifest.bulk(body))
      // A site that restarts offers its input again, also to a job that is over.
      if (!(await inbox.set(manifest.job))) await checkKeys(service, manifest.name, ['CKG'], used)
      const receipt = await inbox.offer(site, manifest, used.CKG ?? 0)
      jobs.changed.notify()
      return formats.receipt.encode(receipt)
    },
    MAX_MANIFEST_BYTES,
  )
  const put: MessageHandler['handle'] = async (site, body) => {
    const { job, index = 0 } = item.decode(body)
    await inbox.put(job, site, index, item.bulk(body))
    return EMPTY
  }
  fromMembers(services.put, put, Math.max(sentBytes(session), maxProofBytes(session.parameters)))
  fromMembers(
    services.withdraw,
    async (site, body) => {
      const isLate = !(await inbox.withdraw(site, formats.manifest.decode(body)))
      jobs.changed.notify()
      return formats.receipt.encode({ missing: [], isLate })
    },
    MAX_MANIFEST_BYTES,
  )
  fromMembers(services.earliest, async (_site, body) => {
    const { job } = item.decode(body)
    const manifests = inbox.offers(job).map(({ manifest }) => manifest)
    const [manifest] = manifests.sort((a, b) => (a.timeMs ?? 0) - (b.timeMs ?? 0))
    return formats.earliest.encode({ manifest, isClosed: (await inbox.set(job)) !== undefined })
  })
  fromMembers(services.checkIn, async (node, body) => {
    const checkIn = formats.checkIn.decode(body)
    const { job } = checkIn
    jobs.waits.checkIn(node, checkIn)
    const hasOffered = inbox.offers(job).some(({ manifest }) => manifest.site === node)
    await jobs.waits.look(CHECK_IN_MS)
    return formats.standing.encode({
      advice: jobs.waits.advise(checkIn, jobs.running).slice(0, 2000),
      lacksInput: !hasOffered && jobs.running.some(({ id }) => id === job),
      isClosed: (await inbox.set(job)) !== undefined || jobs.board.posting(job)?.state === 'done',
    })
  })
  fromMembers(services.statement, (_site, body) => readData(store, item.decode(body).job, 'statement'))
  fromMembers(services.input, (_site, body) => {
    const { job, site = '', ciphertext = '' } = item.decode(body)
    return jobs.inputs.read(job, site, ciphertext)
  })
  fromMembers(services.watch, (_site, body, signal) => {
    const { job, seen, isForEnd } = formats.watch.decode(body)
    return jobs.watch(() => jobs.progressOf(job, isForEnd), seen, signal)
  })
  answerQuestions(executor, jobs, whole, { fromMembers, fromOperator })

  fromMembers(
    services.invite,
    (sender, body) => whole.invite(body, sender === service.nodeId).then(() => EMPTY),
    MAX_SOURCE_BYTES,
  )
  fromMembers(services.set, async (_, body) =>
    formats.inputSet.encode(await fixedSet(inbox, item.decode(body).job)),
  )
  fromMembers(services.witness, async (member, body) => {
    await takeWitness(service, inbox, member, body)
    jobs.waits.witnessesHeard++
    jobs.changed.notify()
    return EMPTY
  })
  fromOperator(
    services.admit,
    async (_, head) => {
      const { id, manifests, maxBytes } = await jobs.invitations.admit(head)
      const { site, visit } = at(manifests, 0)
      return uploads.admission.encode({ job: id, site, number: visit?.number ?? 0, maxBytes })
    },
    MAX_HEAD_BYTES,
  )
  fromOperator(
    services.handIn,
    async (_, upload, signal) => {
      const receipt = await jobs.invitations.handIn(upload, signal)
      jobs.changed.notify()
      return uploads.receipt.encode(receipt)
    },
    MAX_UPLOAD_BYTES,
  )

  fromOperator(services.start, (_, body) => jobs.start(body).then(() => EMPTY), MAX_DEFINITION_BYTES)
  fromOperator(services.output, (_, body) => {
    const { job, index = 0 } = item.decode(body)
    return readData(store, job, `opened/${index}`)
  })
  fromOperator(services.cancel, async (_, body) => {
    const { job, deletesInputs = false } = item.decode(body)
    await whole.cancel(job, deletesInputs)
    return EMPTY
  })
  fromMembers(services.list, async () => formats.list.encode(await whole.list()))
  return { session, request: service.request }
}

const served = new WeakMap<Executor, Requester>()

/**
 * Makes a coordinator take sites' inputs, run jobs, and resume those that it had accepted, until it
 * closes. Call it before `start`. Pass the result to `runJob` to run a job from the same process.
 */
export function serveJobs(coordinator: Executor): Requester {
  const jobs = served.get(coordinator) ?? answerMessages(coordinator)
  served.set(coordinator, jobs)
  return jobs
}
