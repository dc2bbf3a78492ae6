// A member's part in decrypting a job's light rounds. This is the only use of the sum key. What is decrypted comes
// from the member's own script, so the coordinator chooses only the quorum, and which signed inputs it shows.
import { scoped } from '../../../executor/common/waiting.js'
import type { Service } from '../../../executor/service.js'
import { sumKeysOf } from '../../../executor/sum-keys.js'
import { decodeList } from '../../../protocols/base/bytes.js'
import { at, listNames, MheError, quote } from '../../../protocols/base/errors.js'
import { digest } from '../../../protocols/base/hash.js'
import { joinSegments } from '../../../protocols/light/phase.js'
import { ownMasks } from '../../../protocols/light/share.js'
import { asSumMember, wipeSumSecrets } from '../../../protocols/round/sum-member.js'
import { shortId } from '../../../protocols/session/signature.js'
import { forEach, persist } from '../engine/engine.js'
import { type Decryption, decryptionId, selectionOf } from '../messages/decryption.js'
import type { Manifest } from '../messages/manifest.js'
import { formats, services } from '../messages/messages.js'
import { checkQuorum } from '../rounds/quorums.js'
import {
  clip,
  describe,
  type InputSet,
  isShareOf,
  lightFormats,
  lightServices,
  type Outcome,
  type ShareRequest,
  signShare,
  type Watch,
} from './messages.js'
import { PadChecker } from './pads.js'
import type { LightRound } from './round.js'
import { addUp, type Totals } from './totals.js'
import { work } from './work.js'

/** Each answer shows the same noise under another flood, so their number is limited. */
export const MAX_DESCRIPTORS = 32

const hasRefused = new MheError('CANCELLED', 'The member has a refusal to report.')

/** One decryption, as the member's script has it. */
export interface Task {
  readonly round: LightRound
  readonly decryption: Decryption
  /** Otherwise the member only helps, and hears who has contributed. */
  readonly wantsTotals: boolean
  /** Refuses a set that is not one signed input from each of enough of the round's sites. */
  check(set: InputSet): void
  /** Calls `verify`, and then records the set for good. It refuses if this member has recorded another. */
  agree(set: InputSet, verify: () => Promise<unknown>): Promise<void>
  /** Refuses if this member has recorded another set. The later rounds would be over other contributors than it began with. */
  refuseSecond(set: InputSet): Promise<void>
}

/** Gives an item of this site's own input to a round, if it still has it. */
export type ReadOwn = (round: string, digest: string) => Promise<Uint8Array | undefined>

export class LightMember {
  readonly #service: Service
  readonly #readOwn: ReadOwn
  readonly #pads: PadChecker

  constructor(service: Service, readOwn: ReadOwn) {
    const { session, nodeId } = service
    this.#service = service
    this.#readOwn = readOwn
    this.#pads = new PadChecker(
      session.id,
      async (job, site, name, signal) =>
        (site === nodeId && (await readOwn(job, name))) ||
        this.#fetch(services.input, formats.item.encode({ job, site, ciphertext: name }), name, signal),
      nodeId,
    )
  }

  /** Gives its shares whenever it is asked, until the decryption has an outcome. */
  follow(
    task: Task,
    parent: AbortSignal,
  ): Promise<Pick<Totals, 'contributors' | 'timeMs'> & Partial<Totals>> {
    const { round, decryption, wantsTotals } = task
    const watch: Watch = {
      job: round.job,
      round: round.id,
      decryption: decryptionId(round.id, decryption),
      wantsTotals,
    }
    return scoped([parent], async ({ signal }) => {
      const own = new Map<string, Uint8Array>()
      let helping = new AbortController()
      let interrupt = (_: MheError): void => {}
      for (;;) {
        const reply = await scoped([signal], ({ signal, abort }) => {
          interrupt = abort
          return this.#service.request(lightServices.watch, lightFormats.watch.encode(watch), signal)
        }).catch((error: unknown) => (error === hasRefused ? undefined : Promise.reject(error)))
        const { request, outcome, end } = reply ? lightFormats.news.decode(reply) : {}
        if (reply && outcome) return this.#take(task, outcome, lightFormats.news.bulk(reply), own, signal)
        if (end && !wantsTotals) return end
        if (end) throw new MheError('FORBIDDEN', `That result is not for ${this.#service.nodeId}.`)
        if (!request) continue

        helping.abort()
        helping = new AbortController()
        const turn = AbortSignal.any([signal, helping.signal])
        own.clear()
        watch.answered = request.ask
        watch.refusal = undefined
        persist(
          () => this.#help(task, request, own, turn),
          () => true,
          turn,
        ).catch((error: unknown) => {
          if (turn.aborted) return
          const { message } = MheError.from(error)
          this.#service.notice(`it refused to decrypt for the job ${quote(round.name)}: ${message}`)
          watch.refusal = clip(message)
          interrupt(hasRefused)
        })
      }
    })
  }

  async #help(
    task: Task,
    { ask, set, quorum }: ShareRequest,
    own: Map<string, Uint8Array>,
    signal: AbortSignal,
  ): Promise<void> {
    const service = this.#service
    const { round } = task
    const { manifests } = set
    const selection = selectionOf(task.decryption)
    const { keyId, descriptor } = this.#check(task, set, quorum)
    const keys = sumKeysOf(service)
    const key = await keys.get(keyId, signal)
    // A false proof must not cost the round its one set, so that is recorded once the first pads hold.
    let first: Uint8Array | undefined
    await task.agree(set, async () => {
      first = await this.#pads.sum(round, key, 0, manifests, signal)
    })
    await this.#count(round, descriptor, quorum)
    const secrets = await keys.secrets({ keyId, quorum, descriptor }, signal)
    try {
      await forEach(round.parts, 2, signal, async (part, k, signal) => {
        const padSum = (k === 0 && first) || (await this.#pads.sum(round, key, k, manifests, signal))
        const share = await work('shareOf', { secrets, quorumSize: quorum.length, part, selection, padSum })
        const name = digest(share)
        const signed = { ask, part: k, signature: signShare(service, descriptor, k, name) }
        if (task.wantsTotals) own.set(name, share)
        await service.request(lightServices.share, lightFormats.share.encode(signed, share), signal)
      })
    } finally {
      wipeSumSecrets(secrets)
    }
  }

  /** The descriptor of a decryption of this set by this quorum, if both are in order. */
  #check(task: Task, set: InputSet, quorum: readonly string[]): { keyId: string; descriptor: string } {
    const { sharers = quorum } = task.decryption
    const { keyId = '' }: Manifest = at(set.manifests, 0)
    task.check(set)
    checkQuorum(this.#service.session, quorum)
    if (sharers.join() !== quorum.join())
      throw new MheError('REFUSED', `These totals are to be shared by ${listNames(sharers)}, and no others.`)
    if (set.manifests.some((each) => each.keyId !== keyId))
      throw new MheError('REFUSED', 'The inputs are not all under one key. Run the job under a new name.')
    return { keyId, descriptor: describe(task.round, selectionOf(task.decryption), set.manifests, quorum) }
  }

  /** Records the descriptor as one of the few that this member answers for the round. */
  async #count({ id, job, name }: LightRound, descriptor: string, quorum: readonly string[]): Promise<void> {
    const entry = {
      summary: `decrypted with ${listNames(quorum)} for the job ${quote(name, 100)} (${shortId(job)})`,
      details: { job, round: id, name, descriptor },
    }
    for (let place = 0; place < MAX_DESCRIPTORS; place++) {
      try {
        return await this.#service.record(
          { name: `${id}/descriptor/${place}`, value: descriptor, conflict: '' },
          entry,
        )
      } catch (error) {
        if (MheError.from(error).code !== 'LEDGER_CONFLICT') throw error
      }
    }
    throw new MheError(
      'REFUSED',
      `It has decrypted this round with ${MAX_DESCRIPTORS} quorums, and takes no other. Run the job under a new name.`,
    )
  }

  /** Every quorum has an honest member, who signs shares only for what its own script decrypts. */
  async #take(
    task: Task,
    outcome: Outcome,
    bulk: Uint8Array,
    own: ReadonlyMap<string, Uint8Array>,
    signal: AbortSignal,
  ): Promise<Totals> {
    const service = this.#service
    const { round, decryption } = task
    const { set, quorum, shares, timeMs } = outcome
    const selection = selectionOf(decryption)
    const { keyId, descriptor } = this.#check(task, set, quorum)
    const isSigned = (member: string, i: number): boolean =>
      shares[i]?.length === round.parts.length &&
      at(shares, i).every((share, k) => isShareOf(service, member, descriptor, k, share))
    if (shares.length !== quorum.length || !quorum.every(isSigned))
      throw new MheError(
        'FALSE_SUM',
        'The coordinator gave shares that the members did not sign for this round. Do not trust it, and tell the other members.',
      )
    await task.refuseSecond(set)

    const listed = bulk.length > 0 ? decodeList(bulk, 'light news') : []
    const known = new Map([...own, ...listed.map((bytes) => [digest(bytes), bytes] as const)])
    const item = { round: round.id, decryption: decryptionId(round.id, decryption) }
    const read = async (name: string, signal: AbortSignal, site?: string): Promise<Uint8Array> =>
      known.get(name) ||
      (site === service.nodeId && (await this.#readOwn(round.id, name))) ||
      this.#fetch(lightServices.item, lightFormats.item.encode({ ...item, digest: name }), name, signal)
    const residues = await addUp(round, selection, outcome, read, signal)
    const totals = { contributors: set.manifests.map(({ site }) => site), timeMs, descriptor, residues }
    if (!selection.isShared || !quorum.includes(service.nodeId)) return totals

    const secrets = await sumKeysOf(service).secrets({ keyId, quorum, descriptor }, signal)
    const masks = asSumMember(secrets, (member) =>
      round.parts.map((part) => ownMasks(member, part, selection)),
    )
    return { ...totals, masks: joinSegments(round.layout, masks) }
  }

  async #fetch(message: string, request: Uint8Array, name: string, signal: AbortSignal): Promise<Uint8Array> {
    const bytes = await this.#service.request(message, request, signal)
    if (digest(bytes) === name) return bytes
    throw new MheError('REFUSED', 'The coordinator gave other bytes than those that were signed.')
  }
}
