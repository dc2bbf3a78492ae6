// The jobs to which members have invited contributors, and the intake of those contributors' uploads.

import PQueue from 'p-queue'
import { inTurn } from '../../../executor/common/waiting.js'
import { sumKeysOf } from '../../../executor/sum-keys.js'
import { EMPTY } from '../../../protocols/base/bytes.js'
import { at, MheError, printable, quote } from '../../../protocols/base/errors.js'
import { digest } from '../../../protocols/base/hash.js'
import { toHex } from '../../../protocols/base/platform.js'
import { shared } from '../../threads/pool.js'
import { remember } from '../engine/engine.js'
import { type JobKey, ProofChecker } from '../engine/proofs.js'
import type { TableJob } from '../file.js'
import { checkInvited } from '../invited/list.js'
import { isAuthenticNone } from '../invited/none.js'
import { type Head, type Receipt, readHead, readItems, receiptFields, receiptFor } from '../invited/upload.js'
import { planUpload, type UploadPlan } from '../invited/upload-plan.js'
import { type Invited, invalidJob, rosterOf } from '../job.js'
import { LightRound } from '../light/round.js'
import { isAuthentic, itemsOf, type Manifest } from '../messages/manifest.js'
import type { Offering } from '../messages/questions.js'
import { witnessRule } from '../rounds/witnesses.js'
import type { Desk } from './desk.js'

const MAX_INVITATIONS = 256
const UPLOADS_AT_ONCE = 2
/** An upload from further in the future could never be replaced. */
const MAX_CLOCK_LEAD_MS = 86_400_000

interface Known {
  readonly job: TableJob
  readonly invited: Invited
}

interface Admitted extends Known, UploadPlan {
  readonly head: Head
  /** Whether this very upload is stored already. */
  readonly isHeld: boolean
}

const idsOf = ({ rounds }: UploadPlan): string[] => rounds.map(({ id }) => id)

function altered(): never {
  throw new MheError(
    'MALFORMED',
    'This input is not what its contributor signed: it was changed on the way. Nothing was taken, and an earlier input stands. Encrypt the data again, and send that.',
  )
}

function refuse({ job, invited }: Known, state: 'late' | 'outdated'): never {
  throw state === 'late'
    ? new MheError(
        'EXPIRED',
        `It is too late: the job ${quote(job.name, 100)} takes no more inputs, so this one does not count. If you sent one in time, that stands. Tell ${invited.by}.`,
      )
    : new MheError(
        'ALREADY_EXISTS',
        "The coordinator holds a later input of this contributor, which stands. To replace it, encrypt the data again. If you have just done so, this computer's clock is behind that of the last input: correct it, or wait up to a day.",
      )
}

export class Invitations {
  readonly #desk: Desk
  readonly #known = new Map<string, Known>()
  readonly #plans = new Map<string, Promise<UploadPlan>>()
  readonly #turns = new PQueue({ concurrency: UPLOADS_AT_ONCE })
  #key: JobKey | undefined

  constructor(desk: Desk) {
    this.#desk = desk
  }

  async load(): Promise<void> {
    const { service, records } = this.#desk
    for (const { id, isInvited } of records.all) {
      const source = isInvited && (await service.store.get(`data/${id}/source`))
      if (source) this.#known.set(id, await this.#read(source))
    }
  }

  get all(): ReadonlyMap<string, Known> {
    return this.#known
  }

  /** `offerings` are the policies that must let the job finish, since it cannot be changed once contributors have answered. */
  async register(
    source: Uint8Array,
    offerings: ReadonlyMap<string, Offering>,
    save: (id: string, job: TableJob) => Promise<void>,
  ): Promise<void> {
    const known = await this.#read(source)
    const id = known.job.id(this.#desk.service.session)
    if (this.#known.has(id)) return
    await this.#checkPolicies(known.job, offerings)
    const { records } = this.#desk
    if (
      records.all.filter((record) => record.isInvited && !records.isFinal(record)).length >= MAX_INVITATIONS
    )
      throw new MheError(
        'TOO_LARGE',
        `The coordinator holds ${MAX_INVITATIONS} unfinished invitations. Have its operator cancel those that are not needed.`,
      )
    await save(id, known.job)
    this.#known.set(id, known)
  }

  /** Those who have said that they have no rows for a job, as people call them. */
  haveNone(id: string): string[] {
    return this.#known.get(id)?.job.namesOf(this.#desk.inbox.haveNone(id)) ?? []
  }

  forget(id: string): Promise<void> {
    this.#known.delete(id)
    this.#plans.delete(id)
    return this.#desk.inbox.forgetNone(id)
  }

  /** Checks all that the head of an upload allows, so that no stranger's body is read. */
  async admit(start: Uint8Array): Promise<Admitted> {
    const head = readHead(start)
    const { job: id, site, number, manifests, none } = head
    const known = this.#known.get(id)
    if (!known)
      throw new MheError(
        'NOT_FOUND',
        'The coordinator has no such invitation: it has been cancelled or has expired, or this is another coordinator. Ask whoever invited you.',
      )
    if (!Object.hasOwn(known.invited.keys, site))
      throw new MheError(
        'FORBIDDEN',
        'This input is not from an invited contributor. Ask whoever invited you for your personal code.',
      )
    const plan = await remember(this.#plans, id, () => planUpload(known.job, this.#desk.service.session))
    const { visit, keyId } = manifests[0] ?? {}
    const isSigned = (manifest: Manifest, i: number): boolean =>
      manifest.job === plan.rounds[i]?.id &&
      manifest.parent === at(plan.rounds, i).planned.round?.parent &&
      manifest.name === known.job.name &&
      manifest.site === site &&
      manifest.keyId === keyId &&
      JSON.stringify(manifest.visit) === JSON.stringify(visit) &&
      at(plan.rounds, i).planned.fits(manifest) &&
      isAuthentic(this.#desk.service, manifest, known.invited.keys)
    const isWhole = none
      ? isAuthenticNone(none, known.invited.keys)
      : manifests.length === plan.rounds.length && manifests.every(isSigned)
    if (!isWhole) altered()
    const state = await this.#desk.inbox.stateOf(head, idsOf(plan))
    if (state === 'late' || state === 'outdated') refuse(known, state)
    if (state === 'new' && !this.#isOpen(id)) refuse(known, 'late')
    if (number > Date.now() + MAX_CLOCK_LEAD_MS)
      throw new MheError(
        'MALFORMED',
        'This input was made on a computer whose clock is more than a day ahead. Correct the clock, open the page anew, and encrypt the data again.',
      )
    return { ...known, ...plan, head, isHeld: state === 'held' }
  }

  /** Verifies an upload, and stores it. One that is refused leaves the contributor's earlier one as it is. */
  handIn(upload: Uint8Array, signal: AbortSignal): Promise<Receipt> {
    return inTurn(this.#turns, signal, async () => {
      const admitted = await this.admit(upload)
      const { head, job, maxBytes } = admitted
      const sent = readItems(upload)
      const signed = head.manifests.flatMap(itemsOf)
      if (
        upload.length > maxBytes ||
        sent.length !== signed.length ||
        sent.some((bytes, i) => digest(bytes) !== signed[i])
      )
        altered()
      if (!admitted.isHeld) {
        const items = new Map(sent.map((bytes, i) => [at(signed, i), bytes]))
        const generation = head.none ? 0 : await this.#verify(admitted, items, signal)
        const isOpen = (): boolean => this.#isOpen(head.job)
        const state = await this.#desk.inbox.replace(head, idsOf(admitted), items, generation, isOpen)
        if (state === 'late' || state === 'outdated') refuse(admitted, state)
      }
      const receipt = receiptFor(job, head, new Date().toISOString())
      return { ...receipt, signature: toHex(this.#desk.service.sign('receipt', ...receiptFields(receipt))) }
    })
  }

  /** Gives the generation of the general key, if the upload is under that. */
  async #verify(
    { rounds, head: { manifests }, invited }: Admitted,
    items: ReadonlyMap<string, Uint8Array>,
    signal: AbortSignal,
  ): Promise<number> {
    const { service, light } = this.#desk
    const { session } = service
    const isLight = at(rounds, 0).planned instanceof LightRound
    const key = isLight ? await sumKeysOf(service).current(signal) : await this.#generalKey(signal)
    if (at(manifests, 0).keyId !== key.id)
      throw new MheError(
        'EXPIRED',
        `The key in this invitation is no longer the members'. Ask ${invited.by} for a new invitation.`,
      )
    // A view would take the whole upload with it to the worker.
    const copyOf = (name: string): Uint8Array => new Uint8Array(items.get(name) ?? EMPTY)
    for (const [i, { id: job, planned }] of rounds.entries()) {
      const manifest = at(manifests, i)
      if (planned instanceof LightRound) {
        // The pad must be where the manifest says, or members could not fetch it.
        const holder = manifests.find((each) => each.job === (manifest.padRound ?? job))
        if (!manifest.proofs?.every((name) => holder && itemsOf(holder).includes(name))) altered()
        await light.screen(planned, manifest, signal, async (_round, _site, name) => copyOf(name))
      } else if ('bytes' in key)
        await new ProofChecker({ session, job, engine: planned, key }, async (_, name) => copyOf(name)).check(
          manifest,
          signal,
        )
    }
    return isLight ? 0 : key.generation
  }

  async #generalKey(signal: AbortSignal): Promise<JobKey & { generation: number }> {
    const { executor } = this.#desk
    const descriptor = await executor.waitForCompleted('CKG', { signal })
    const { id, generation } = descriptor
    if (this.#key?.id !== id)
      this.#key = { id, bytes: shared(await executor.getOutput(descriptor, { signal })) }
    return { ...this.#key, generation }
  }

  async #checkPolicies(job: TableJob, offerings: ReadonlyMap<string, Offering>): Promise<void> {
    const { session } = this.#desk.service
    const { objectionTo } = await import('../policy/rules.js')
    const objections = [...offerings].flatMap(([member, offering]) => {
      const reason = objectionTo(job, offering, session)?.message
      return reason ? { member, reason } : []
    })
    const members = session.members.map(({ id }) => id)
    const roster = rosterOf(job.definition, members)
    const willing = members.filter((id) => !objections.some(({ member }) => member === id))
    if (session.isQuorum(willing) && witnessRule(session, roster, roster.sites)?.isMetBy(willing)) return
    const reasons = objections.slice(0, 3).map(({ member, reason }) => `${member}: ${printable(reason)}`)
    throw new MheError(
      'REFUSED',
      `Nobody was invited, because too few members would help with the job. ${reasons.join(' ')}`,
    )
  }

  #isOpen(id: string): boolean {
    return Date.now() <= (this.#known.get(id)?.invited.untilMs ?? 0)
  }

  async #read(source: Uint8Array): Promise<Known> {
    const job = await this.#desk.read(source)
    checkInvited(job, this.#desk.service.session)
    return { job, invited: job.invited ?? invalidJob(`The job ${quote(job.name)} invites nobody.`) }
  }
}
