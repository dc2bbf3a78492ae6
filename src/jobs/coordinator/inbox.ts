// The coordinator's store of inputs. Sites may send them before the coordinator knows the job.
//
//   offers/JOB/SITE              a site's manifest, and whether all its ciphertexts have come
//   data/JOB/inputs/SITE/DIGEST  a ciphertext or a proof
//   sets/JOB                     the manifests that the job runs over; written once, kept for good
//   none/JOB/SITE                an invited contributor's signed word that it has no rows, in place of its offers

import PQueue from 'p-queue'
import type { Service } from '../../../executor/service.js'
import { type Change, deletions, type Store } from '../../../executor/store.js'
import { at, MheError } from '../../../protocols/base/errors.js'
import { digest as digestOf } from '../../../protocols/base/hash.js'
import { maxProofBytes } from '../../../protocols/proof/proof.js'
import { withPlainModulus } from '../../../protocols/scheme/parameters.js'
import type { Session } from '../../../protocols/session/session.js'
import { inWorker, sentBytes } from '../engine/engine.js'
import { type None, noneDigest, noneSchema } from '../invited/none.js'
import type { Head } from '../invited/upload.js'
import { refuseLegacy } from '../legacy.js'
import { MAX_ITEM_BYTES } from '../light/round.js'
import { format } from '../messages/format.js'
import {
  checkProtection,
  isAuthentic,
  itemsOf,
  type Manifest,
  manifestDigest,
  modulusAt,
} from '../messages/manifest.js'
import { formats } from '../messages/messages.js'

/** What one site may have waiting for jobs that have not finished. */
const MAX_OPEN_JOBS = 64
const MAX_OPEN_BYTES = 16 * 2 ** 30

type Offer = ReturnType<typeof formats.offer.decode>

const noneFormat = format('job none', noneSchema)

const inputKey = (job: string, site: string, digest: string): string => `data/${job}/inputs/${site}/${digest}`

export class Inbox {
  readonly #service: Service
  readonly #session: Session
  readonly #store: Store
  readonly #offers = new Map<string, Map<string, Offer>>()
  /** By the job, and never by a round of it. */
  readonly #none = new Map<string, Map<string, None>>()
  readonly #fixed = new Set<string>()
  /** Taking an offer and fixing a set exclude each other. */
  readonly #turns = new PQueue({ concurrency: 1 })

  constructor(service: Service) {
    this.#service = service
    this.#session = service.session
    this.#store = service.store
  }

  async load(): Promise<void> {
    for await (const key of this.#store.keys('sets/')) this.#fixed.add(key.slice('sets/'.length))
    for await (const key of this.#store.keys('offers/')) {
      const bytes = await this.#store.get(key)
      if (bytes) this.#remember(formats.offer.decode(bytes))
    }
    for await (const key of this.#store.keys('none/')) {
      const bytes = await this.#store.get(key)
      if (bytes) this.#rememberNone(noneFormat.decode(bytes))
    }
  }

  get jobs(): string[] {
    return [...this.#offers.keys()]
  }

  offers(job: string): Offer[] {
    return [...(this.#offers.get(job)?.values() ?? [])]
  }

  /** The manifests whose ciphertexts have all come, by site. */
  complete(job: string): Manifest[] {
    const manifests = this.offers(job).flatMap(({ manifest, isComplete }) => (isComplete ? [manifest] : []))
    return manifests.sort((a, b) => (a.site < b.site ? -1 : 1))
  }

  hasWithdrawn(job: string, site: string): boolean {
    return this.#offers.get(job)?.get(site)?.isWithdrawn ?? false
  }

  /** The invited contributors who have said that they have no rows for a job. */
  haveNone(job: string): string[] {
    return [...(this.#none.get(job)?.keys() ?? [])].sort()
  }

  forgetNone(job: string): Promise<void> {
    return this.#turns.add(async () => {
      if (!this.#none.has(job)) return
      await this.#store.write(await deletions(this.#store, `none/${job}/`))
      this.#none.delete(job)
    })
  }

  /** Deletes a site's input, and takes no other from it. False if the job's set already has it. */
  withdraw(site: string, manifest: Manifest): Promise<boolean> {
    this.#checkSigned(site, manifest)
    const { job } = manifest
    return this.#turns.add(async () => {
      const set = await this.set(job)
      if (set) return !set.some((each) => each.site === site)
      if (!this.#offers.get(job)?.has(site)) this.#checkRoom(manifest)
      const offer = { manifest, isComplete: false, isWithdrawn: true, timeMs: Date.now(), generation: 0 }
      const ciphertexts = await deletions(this.#store, inputKey(job, site, ''))
      await this.#store.write([
        ...ciphertexts,
        { key: `offers/${job}/${site}`, value: formats.offer.encode(offer) },
      ])
      this.#remember(offer)
      return true
    })
  }

  /** Takes a manifest, and says what the site still has to send. A new one replaces the site's last. `items` may come with it. */
  async offer(
    site: string,
    manifest: Manifest,
    generation: number,
    items: readonly Uint8Array[] = [],
  ): Promise<{ missing: number[]; isLate: boolean }> {
    this.#checkSigned(site, manifest)
    const { job } = manifest
    return this.#turns.add(async () => {
      const set = await this.set(job)
      if (set)
        return { missing: [], isLate: !set.some((each) => manifestDigest(each) === manifestDigest(manifest)) }
      if (this.hasWithdrawn(job, site)) return { missing: [], isLate: true }
      this.#checkRoom(manifest)
      await this.#checkPad(manifest)
      const keys = itemsOf(manifest).map((digest) => inputKey(job, site, digest))
      const stored = await deletions(this.#store, inputKey(job, site, ''))
      const wanted = new Set(keys)
      const given = items
        .map((value) => ({ key: inputKey(job, site, digestOf(value)), value: new Uint8Array(value) }))
        .filter(({ key }) => wanted.has(key))
      const present = new Set([...stored, ...given].map(({ key }) => key))
      const missing = keys.flatMap((key, index) => (present.has(key) ? [] : [index]))
      const offer = { manifest, isComplete: missing.length === 0, timeMs: Date.now(), generation }
      const outdated = stored.filter(({ key }) => !wanted.has(key))
      await this.#store.write([
        ...outdated,
        ...given,
        { key: `offers/${job}/${site}`, value: formats.offer.encode(offer) },
      ])
      this.#remember(offer)
      // An outdated offer is kept, so that a run can say why it fails. Its site hears that here, or in `put`.
      if (offer.isComplete) refuseLegacy(this.#session, [manifest])
      return { missing, isLate: false }
    })
  }

  /** How an invited contributor's upload stands against the one that is held. `rounds` are those that take its inputs. */
  async stateOf(head: Head, rounds: readonly string[]): Promise<'held' | 'new' | 'late' | 'outdated'> {
    const { job, site, number, manifests } = head
    const sets = await Promise.all(rounds.map((round) => this.set(round)))
    const held = rounds.map((round, i) =>
      sets[i] ? sets[i].find((each) => each.site === site) : this.#offers.get(round)?.get(site)?.manifest,
    )
    const none = this.#none.get(job)?.get(site)
    const isHeld = head.none
      ? none && noneDigest(none) === head.digest
      : held.every((each, i) => each && manifestDigest(each) === manifestDigest(at(manifests, i)))
    if (isHeld) return 'held'
    if (sets.some(Boolean)) return 'late'
    return (held[0]?.visit?.number ?? none?.number ?? -1) < number ? 'new' : 'outdated'
  }

  /** Stores an upload that has been verified, in place of its contributor's last, in one write for all rounds. */
  replace(
    head: Head,
    rounds: readonly string[],
    items: ReadonlyMap<string, Uint8Array>,
    generation: number,
    isOpen: () => boolean,
  ): ReturnType<Inbox['stateOf']> {
    const { job, site, manifests, none } = head
    return this.#turns.add(async () => {
      const state = await this.stateOf(head, rounds)
      if (state !== 'new') return state
      if (!isOpen()) return 'late'
      const offers = manifests.map((manifest) => ({
        manifest,
        isComplete: true,
        timeMs: Date.now(),
        generation,
      }))
      const changes = new Map<string, Change>()
      const write = (key: string, value?: Uint8Array): unknown => changes.set(key, { key, value })
      write(`none/${job}/${site}`, none && noneFormat.encode(none))
      for (const [i, round] of rounds.entries()) {
        const offer = offers[i]
        for (const { key } of await deletions(this.#store, inputKey(round, site, ''))) write(key)
        for (const digest of offer ? itemsOf(offer.manifest) : [])
          write(inputKey(round, site, digest), items.get(digest))
        write(`offers/${round}/${site}`, offer && formats.offer.encode(offer))
      }
      await this.#store.write([...changes.values()])
      this.#none.get(job)?.delete(site)
      for (const round of rounds) this.#offers.get(round)?.delete(site)
      for (const offer of offers) this.#remember(offer)
      if (none) this.#rememberNone(none)
      return 'held'
    })
  }

  /** Stores what the site's manifest names. Without proofs it must be well-formed; with them, they decide. */
  async put(job: string, site: string, index: number, bytes: Uint8Array): Promise<void> {
    const manifest = this.#offers.get(job)?.get(site)?.manifest
    // The job may have finished meanwhile. The site learns that when it offers again.
    if (!manifest || index >= itemsOf(manifest).length) return
    refuseLegacy(this.#session, [manifest])
    const { parameters } = this.#session
    const digest = manifest.proofs
      ? digestOf(bytes)
      : await inWorker('inspect', {
          parameters: withPlainModulus(parameters, modulusAt(manifest, index)),
          bytes,
        })
    const maxBytes = this.#maxBytes(manifest, index)
    if (digest !== at(itemsOf(manifest), index) || bytes.length > maxBytes) {
      throw new MheError('MALFORMED', `Ciphertext ${index} of ${site} is not the one that it signed.`)
    }
    if (this.#offers.has(job) && !this.hasWithdrawn(job, site))
      await this.#store.write([{ key: inputKey(job, site, digest), value: bytes }])
  }

  async input(job: string, site: string, digest: string): Promise<Uint8Array> {
    const bytes = await this.#store.get(inputKey(job, site, digest))
    if (bytes) return bytes
    throw new MheError(
      'EXPIRED',
      `The input of ${site} to this job is no longer stored. Give the job a new name.`,
    )
  }

  /** Whether the job has its set of inputs, and takes no more. */
  isFixed(job: string): boolean {
    return this.#fixed.has(job)
  }

  async set(job: string): Promise<Manifest[] | undefined> {
    const bytes = await this.#store.get(`sets/${job}`)
    return bytes && formats.inputSet.decode(bytes)
  }

  /** Fixes for good the set that `choose` gives, if it gives one and there is none yet. */
  fix(job: string, choose: () => Manifest[] | undefined): Promise<Manifest[] | undefined> {
    return this.#turns.add(async () => {
      const fixed = await this.set(job)
      const chosen = fixed ? undefined : choose()
      if (chosen) await this.#store.write([{ key: `sets/${job}`, value: formats.inputSet.encode(chosen) }])
      if (chosen) this.#fixed.add(job)
      return fixed ?? chosen
    })
  }

  /** Deletes a job's offers and ciphertexts, in one write with `changes`. A deposit's ciphertexts are still needed. */
  clear(job: string, changes: readonly Change[], isDeposit = false): Promise<void> {
    return this.#turns.add(async () => {
      const lists = [
        await deletions(this.#store, `offers/${job}/`),
        isDeposit ? [] : await deletions(this.#store, `data/${job}/inputs/`),
      ]
      await this.#store.write([...lists.flat(), ...changes])
      this.#offers.delete(job)
    })
  }

  #checkSigned(site: string, manifest: Manifest): void {
    if (manifest.site !== site || !isAuthentic(this.#service, manifest))
      throw new MheError('FORBIDDEN', `The job input does not carry the signature of ${site}.`)
    checkProtection(this.#session, manifest)
  }

  /** An input whose pad is not here has not come, so a job can go on without it. An honest site sends that pad again. */
  async #checkPad({ site, padRound, proofs = [] }: Manifest): Promise<void> {
    if (!padRound) return
    for await (const _ of this.#store.keys(inputKey(padRound, site, at(proofs, 0)))) return
    throw new MheError(
      'UNAVAILABLE',
      `The input of ${site} names a pad that the coordinator does not have. If it has lost that, run the job again.`,
    )
  }

  #remember(offer: Offer): void {
    const { job, site } = offer.manifest
    this.#offers.set(job, (this.#offers.get(job) ?? new Map()).set(site, offer))
  }

  #rememberNone(none: None): void {
    this.#none.set(none.job, (this.#none.get(none.job) ?? new Map()).set(none.site, none))
  }

  #maxBytes({ version, ciphertexts }: Manifest, index: number): number {
    if (version === 4) return MAX_ITEM_BYTES
    return index < ciphertexts.length
      ? sentBytes(this.#session) + 1024
      : maxProofBytes(this.#session.parameters)
  }

  #checkRoom(manifest: Manifest): void {
    const { job, site } = manifest
    const bytesOf = (each: Manifest): number =>
      itemsOf(each).reduce((sum, _, index) => sum + this.#maxBytes(each, index), 0)
    const others = [...this.#offers].flatMap(([id, offers]) => (id === job ? [] : (offers.get(site) ?? [])))
    const bytes = others.reduce((sum, other) => sum + bytesOf(other.manifest), bytesOf(manifest))
    if (others.length < MAX_OPEN_JOBS && bytes <= MAX_OPEN_BYTES) return
    throw new MheError(
      'TOO_LARGE',
      `A site may have inputs to ${MAX_OPEN_JOBS} unfinished jobs, of ${MAX_OPEN_BYTES / 2 ** 30} GiB in all, at the coordinator. Run those jobs, or wait until they expire.`,
    )
  }
}
