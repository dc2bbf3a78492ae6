// The coordinator's part in a light round: it screens the inputs, and has a quorum decrypt their sum. Nobody relies on it.

import type { Service } from '../../../executor/service.js'
import { sumKeysOf } from '../../../executor/sum-keys.js'
import { EMPTY } from '../../../protocols/base/bytes.js'
import { at, listNames, MheError, printable, quote } from '../../../protocols/base/errors.js'
import { hash } from '../../../protocols/base/hash.js'
import { randomBytes, toHex } from '../../../protocols/base/platform.js'
import { maxPadsBytes } from '../../../protocols/light/pad.js'
import { readPiece } from '../../../protocols/light/piece.js'
import type { SumKey } from '../../../protocols/round/sum-key.js'
import { type Decryption, decryptionId, selectionOf } from '../messages/decryption.js'
import type { Manifest } from '../messages/manifest.js'
import { chooseQuorum } from '../rounds/quorums.js'
import { type Asking, Exchange } from './exchange.js'
import { describe, type InputSet } from './messages.js'
import { Items, outcomeKey } from './outcomes.js'
import { PadChecker, type ReadItem } from './pads.js'
import type { LightRound } from './round.js'
import { addUp } from './totals.js'

const LOOK_MS = 500
/** After rubbish from so many quorums, a contributor or the key is the likelier cause. */
const MAX_FAILED_QUORUMS = 8
/** So many quorums may lose a member while they are asked. After that the round's own deadline decides. */
const MAX_BROKEN_QUORUMS = 64
/** A member fetches and verifies all pads before it answers. For each so many bytes of them, it gets a deadline more. */
const BYTES_PER_DEADLINE = 128 << 20
const MAX_REMEMBERED_JOBS = 256

/** Where the store notes that this quorum has decrypted under this key. */
const workingKey = ({ id }: SumKey, quorum: readonly string[]): string =>
  `sum-keys/${id}/${hash('quorum', ...quorum)}`

/** What a decryption needs of the job that it belongs to. */
export interface Decrypting {
  readonly round: LightRound
  readonly set: InputSet
  readonly decryption: Decryption
  readonly signal: AbortSignal
  /** Why a member will not take part in the job, if it has said so. */
  refusalOf(member: string): string | undefined
  /** How many shares are in, of how many, and what the decryption waits for. */
  report(done: number, total: number, advice: string): void
}

/** What is worth keeping from one round of a job to the next. */
interface Remembered {
  readonly pads: PadChecker
  /** These members have verified the job's pads. */
  quorum: readonly string[]
  /** The quorums that were to share totals, and gave rubbish. The job's leader then names another. */
  readonly spoilt: string[][]
}

export class LightCoordinator {
  readonly exchange: Exchange
  readonly #service: Service
  readonly #read: ReadItem
  readonly #jobs = new Map<string, Remembered>()

  constructor(service: Service, read: ReadItem) {
    this.exchange = new Exchange(service)
    this.#service = service
    this.#read = read
  }

  /** The key that an input must be under. */
  async keyFor({ keyId, name }: Manifest, signal: AbortSignal): Promise<SumKey> {
    const key = await sumKeysOf(this.#service).current(signal)
    if (key.id === keyId) return key
    throw new MheError(
      'EXPIRED',
      `The job ${quote(name)} used a sum key that has been discarded. Run it under a new name.`,
    )
  }

  /** Throws FAULTY_PEER unless the input is well-formed and its proofs hold. `read` is for one that is not stored. */
  async screen(round: LightRound, manifest: Manifest, signal: AbortSignal, read?: ReadItem): Promise<void> {
    const { site, ciphertexts } = manifest
    const key = await this.keyFor(manifest, signal)
    const pads = read ? new PadChecker(this.#service.session.id, read) : this.#remembered(round.job).pads
    try {
      await pads.verify(round, key, manifest, signal)
      for (const [k, part] of round.parts.entries())
        readPiece(part, await (read ?? this.#read)(round.id, site, at(ciphertexts, k), signal))
    } catch (cause) {
      const { code, message } = MheError.from(cause)
      if (code !== 'MALFORMED' && code !== 'UNSUPPORTED_VERSION') throw cause
      throw new MheError('FAULTY_PEER', `The input of ${quote(site)} cannot be read. ${message}`, { cause })
    }
  }

  /** Resolves once the outcome is stored. After rubbish or a refusal it tries other quorums. */
  async decrypt(task: Decrypting): Promise<void> {
    const { round, set, decryption, signal } = task
    const id = decryptionId(round.id, decryption)
    if (await this.#service.store.get(outcomeKey(round.id, id))) return
    const key = await this.keyFor(at(set.manifests, 0), signal)
    const refusals = new Map<string, string>()
    const slow: string[][] = []
    const spoilt: string[][] = []
    let broken = 0
    const ticks = setInterval(() => this.exchange.changed.notify(), LOOK_MS)
    try {
      while (spoilt.length < MAX_FAILED_QUORUMS) {
        const quorum = await this.#choose(task, refusals, slow, spoilt)
        if (!quorum) break
        const asking = this.#asking(task, id, quorum, refusals)
        const state = await this.exchange.ask(asking, () => this.#gather(task, asking))
        if (state === 'slow') slow.push(quorum)
        // A refusal takes its member out for good, so those are few.
        if (state === 'broken' && ++broken > MAX_BROKEN_QUORUMS + refusals.size)
          throw new MheError(
            'MEMBERS_MISSING',
            `Members have gone again each time that they were asked to decrypt, last of ${listNames(quorum)}. See their logs, and run the job again.`,
          )
        if (state !== 'complete') continue
        if (await this.#finish(task, asking)) return await this.#noteWorking(key, quorum)
        spoilt.push(quorum)
      }
    } finally {
      clearInterval(ticks)
    }
    throw await this.#explain(task, key, spoilt)
  }

  /** Waits for a quorum that has not failed. It gives none if all that are there have given rubbish. */
  #choose(
    { round, decryption: { sharers }, refusalOf, report, signal }: Decrypting,
    refusals: Map<string, string>,
    slow: readonly string[][],
    spoilt: readonly string[][],
  ): Promise<string[] | undefined> {
    const { session, deadlineMs } = this.#service
    const members = sharers ?? session.members.map(({ id }) => id)
    const isEnough = (ids: readonly string[]): boolean =>
      sharers ? ids.length === sharers.length : session.isQuorum(ids)
    const untilMs = Date.now() + deadlineMs
    const look = (): { quorum: string[] | undefined } | undefined => {
      const reasonOf = (id: string): string | undefined => refusals.get(id) ?? refusalOf(id)
      const willing = members.filter((id) => reasonOf(id) === undefined)
      const present = this.exchange.present(round.job).filter((id) => willing.includes(id))
      const failed = [...slow, ...spoilt]
      const favoured = this.#remembered(round.job).quorum
      const quorum = sharers
        ? failed.length === 0 && sharers
        : chooseQuorum(session, present, failed, favoured)
      if (quorum && isEnough(present)) return { quorum }
      if (spoilt.length > 0 && (sharers || present.length === willing.length || Date.now() > untilMs))
        return { quorum: undefined }
      if (slow.length > 0 && isEnough(present))
        throw new MheError(
          'TIMEOUT',
          `${listNames(slow.at(-1) ?? [])} did not give their shares in time. Run the job again.`,
        )

      const absent = willing.filter((id) => !present.includes(id))
      const advice = [
        `Decrypting takes members for a threshold of ${session.threshold}.`,
        ...members
          .filter((id) => !willing.includes(id))
          .slice(0, 10)
          .map((id) => `${id}: refused. ${printable(reasonOf(id) ?? '')}`),
        ...(absent.length > 0
          ? [`Start enough of ${listNames(absent)}, with --job FILE or with --policy FILE.`]
          : []),
      ].join(' ')
      if (!isEnough(willing)) throw new MheError('REFUSED', advice)
      if (Date.now() > untilMs) throw new MheError('MEMBERS_MISSING', `${advice} Then run the job again.`)
      report(0, round.parts.length, advice)
      return undefined
    }
    return this.exchange.changed.until(look, signal).then(({ quorum }) => quorum)
  }

  #asking(
    { round, set, decryption }: Decrypting,
    id: string,
    quorum: string[],
    refusals: Map<string, string>,
  ): Asking {
    return {
      round,
      decryption: id,
      descriptor: describe(round, selectionOf(decryption), set.manifests, quorum),
      request: { ask: toHex(randomBytes(32)), set, quorum },
      items: new Items(this.#service.store, round, set.manifests.length + quorum.length),
      shares: new Map(quorum.map((member) => [member, new Map()])),
      refusals,
    }
  }

  /** Waits until all shares are in, a member has gone or refused, or the time is over. */
  #gather(
    { round, set, refusalOf, report, signal }: Decrypting,
    { shares, refusals }: Asking,
  ): Promise<'complete' | 'broken' | 'slow'> {
    const { parts, job } = round
    const bytes = set.manifests.length * parts.reduce((sum, { padCount }) => sum + maxPadsBytes(padCount), 0)
    const untilMs = Date.now() + this.#service.deadlineMs * (1 + Math.floor(bytes / BYTES_PER_DEADLINE))
    return this.exchange.changed.until(() => {
      const awaited = [...shares].flatMap(([member, own]) => (own.size < parts.length ? member : []))
      if (awaited.length === 0) return 'complete'
      const present = this.exchange.present(job)
      if (awaited.some((id) => refusals.has(id) || refusalOf(id) !== undefined || !present.includes(id)))
        return 'broken'
      if (Date.now() > untilMs) return 'slow'
      report(Math.min(...[...shares.values()].map(({ size }) => size)), parts.length, '')
      return undefined
    }, signal)
  }

  /** Whether the shares decrypt. If so, the outcome is stored and announced. */
  async #finish({ round, set, decryption, signal }: Decrypting, asking: Asking): Promise<boolean> {
    const { descriptor, request, items } = asking
    const { quorum } = request
    const shares = [...asking.shares.values()].map((own) =>
      [...own].sort(([a], [b]) => a - b).map(([, share]) => share),
    )
    const read = async (name: string, signal: AbortSignal, site?: string): Promise<Uint8Array> =>
      site ? items.keep(name, await this.#read(round.id, site, name, signal)) : items.read(name)
    const residues = await addUp(round, selectionOf(decryption), { set, shares }, read, signal).catch(
      (error: unknown) => {
        if (!['DECRYPTION_FAILED', 'MALFORMED', 'UNSUPPORTED_VERSION'].includes(MheError.from(error).code))
          throw error
        this.#service.notice(
          `a round of the job ${quote(round.name)} did not decrypt with ${listNames(quorum)}`,
        )
      },
    )
    if (!residues) return false
    const timeMs = Date.now()
    const contributors = set.manifests.map(({ site }) => site)
    await items.save(
      asking.decryption,
      { set, quorum, shares, timeMs },
      { contributors, timeMs, descriptor, residues },
    )
    this.#remembered(round.job).quorum = quorum
    this.exchange.announce(asking.decryption)
    return true
  }

  async #noteWorking(key: SumKey, quorum: readonly string[]): Promise<void> {
    const { store } = this.#service
    const mark = workingKey(key, quorum)
    if (!(await store.get(mark))) await store.write([{ key: mark, value: EMPTY }])
  }

  /** A bad dealing looks like rubbish. So the key is made again, by other dealers, unless one of these quorums has used it before. */
  async #explain(
    { round, decryption, signal }: Decrypting,
    key: SumKey,
    spoilt: readonly string[][],
  ): Promise<MheError> {
    const { session, store } = this.#service
    const earlier = this.#remembered(round.job).spoilt
    if (decryption.sharers)
      earlier.splice(0, earlier.length, ...[...earlier, ...spoilt].slice(-MAX_FAILED_QUORUMS))
    const hasOthers = decryption.sharers && chooseQuorum(session, this.exchange.present(round.job), earlier)
    const marks = await Promise.all(
      [...earlier, ...spoilt].map((quorum) => store.get(workingKey(key, quorum))),
    )
    const isUntried = !hasOthers && !marks.some(Boolean)
    if (isUntried) await sumKeysOf(this.#service).replace(key.id, signal)
    const cause = isUntried
      ? 'A contributor or a member sent rubbish, or the sum key was dealt badly. That key has been made again'
      : 'A contributor or a member sent rubbish, which takes changed software or a faulty machine'
    const quorums = spoilt.map((quorum) => listNames(quorum, 5)).join('; ')
    return new MheError(
      'DECRYPTION_FAILED',
      `The totals do not decrypt with ${quorums}. ${cause}. Run the job under a new name.`,
    )
  }

  #remembered(job: string): Remembered {
    const known = this.#jobs.get(job) ?? {
      pads: new PadChecker(this.#service.session.id, this.#read),
      quorum: [],
      spoilt: [],
    }
    this.#jobs.delete(job)
    this.#jobs.set(job, known)
    if (this.#jobs.size > MAX_REMEMBERED_JOBS) this.#jobs.delete(this.#jobs.keys().next().value ?? '')
    return known
  }
}
