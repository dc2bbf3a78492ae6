// The coordinator verifies each site's proofs while the job waits for the others.

import PQueue from 'p-queue'
import { listNames, MheError, quote } from '../../../protocols/base/errors.js'
import type { Engine } from '../engine/engine.js'
import { madeKey } from '../engine/keys.js'
import { ProofChecker } from '../engine/proofs.js'
import { isInvited } from '../job.js'
import { LightRound } from '../light/round.js'
import { checkKeys } from '../messages/generations.js'
import { type Manifest, manifestDigest } from '../messages/manifest.js'
import type { JobProgress } from '../messages/progress.js'
import type { Planned } from '../rounds/planned.js'
import type { CollectContext } from './collect.js'

export type Verdict = 'pending' | 'passed' | 'refused'

/** For the operator, in every phase. */
export const explainRefusals = ({ refused = [] }: JobProgress): string =>
  refused.length > 0
    ? `${listNames(refused)}: input refused, as its proof is false. That takes changed software, so ask the site what it runs.`
    : ''

export class Screen {
  readonly #context: CollectContext
  readonly #planned: Planned
  /** By site. A site may replace its manifest, and its verdict with it. */
  readonly #verdicts = new Map<string, { manifest: Manifest; verdict: Verdict }>()
  readonly #turns = new PQueue({ concurrency: 2 })
  #failure: MheError | undefined

  constructor(context: CollectContext, planned: Planned) {
    this.#context = context
    this.#planned = planned
  }

  /** The first call for a manifest begins its check. Throws if some check could not be made. */
  verdictOn(manifest: Manifest): Verdict {
    // An invited contributor's input was verified before it was stored.
    if (!manifest.proofs || isInvited(manifest.site)) return 'passed'
    if (this.#failure) throw this.#failure
    const known = this.#verdicts.get(manifest.site)
    if (known && isSame(known.manifest, manifest)) return known.verdict
    const entry: { manifest: Manifest; verdict: Verdict } = { manifest, verdict: 'pending' }
    this.#verdicts.set(manifest.site, entry)
    const judge = async (): Promise<void> => {
      try {
        if (this.#isCurrent(manifest)) entry.verdict = await this.#check(manifest)
      } catch (error) {
        // The ciphertexts of a manifest go when its site withdraws or replaces it.
        if (this.#isCurrent(manifest)) this.#failure = MheError.from(error)
      }
      if (entry.verdict === 'pending' && this.#verdicts.get(manifest.site) === entry)
        this.#verdicts.delete(manifest.site)
      this.#context.changed.notify()
    }
    this.#turns.add(judge)
    return 'pending'
  }

  #isCurrent(manifest: Manifest): boolean {
    return this.#context.inbox.complete(this.#context.id).some((each) => isSame(each, manifest))
  }

  async #check(manifest: Manifest): Promise<Verdict> {
    const { service, light, signal } = this.#context
    const planned = this.#planned
    try {
      await (planned instanceof LightRound
        ? light.screen(planned, manifest, signal)
        : this.#verify(planned, manifest))
      return 'passed'
    } catch (error) {
      const { code, message } = MheError.from(error)
      if (code !== 'FAULTY_PEER') throw error
      service.notice(`the job ${quote(planned.name)} refused the input of ${manifest.site}: ${message}`)
      return 'refused'
    }
  }

  async #verify(engine: Engine, manifest: Manifest): Promise<void> {
    const { id, session, executor, service, inbox, signal } = this.#context
    // An input under a key that was discarded since is not its site's fault.
    const { generation = 0 } = inbox.offers(id).find((offer) => offer.manifest.site === manifest.site) ?? {}
    const key = await madeKey(executor, 'CKG', signal)
    await checkKeys(service, engine.name, ['CKG'], { CKG: generation })
    const scope = { session, job: id, engine, key }
    await new ProofChecker(scope, (site, digest) => inbox.input(id, site, digest)).check(manifest, signal)
  }
}

const isSame = (a: Manifest, b: Manifest): boolean =>
  a === b || (a.signature === b.signature && manifestDigest(a) === manifestDigest(b))
