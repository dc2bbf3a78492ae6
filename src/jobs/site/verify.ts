// A site's decision whether a request decrypts an output of its job, and nothing else.
import PQueue from 'p-queue'
import { inTurn, scoped } from '../../../executor/common/waiting.js'
import type { Executor } from '../../../executor/executor.js'
import type { Service } from '../../../executor/service.js'
import { isAscending } from '../../../protocols/base/bytes.js'
import { at, MheError, quote } from '../../../protocols/base/errors.js'
import { digest, hash } from '../../../protocols/base/hash.js'
import { referent, type Signature, shortId } from '../../../protocols/session/signature.js'
import { Engine } from '../engine.js'
import { absentFrom, isEnough, type Job, listNames } from '../job.js'
import { isLegacy, refuseLegacy } from '../legacy.js'
import {
  fitsPlan,
  formats,
  isAuthentic,
  manifestDigest,
  SERVICE,
  type Statement,
  services,
} from '../messages.js'
import type { Keys } from '../worker.js'
import { hasWithdrawn } from './withdraw.js'

/** A statement whose inputs are in order. Its outputs are checked part by part, as they are asked for. */
interface Accepted extends Statement {
  readonly engine: Engine
}

function refuse(message: string): never {
  throw new MheError('REFUSED', message)
}

/** Shares one run of `make` among callers, and forgets it if it fails. */
function remember<T>(cache: Map<string, Promise<T>>, key: string, make: () => Promise<T>): Promise<T> {
  const known = cache.get(key)
  if (known) return known
  const made = make()
  cache.set(key, made)
  made.catch(() => cache.delete(key))
  return made
}

export class Verifier {
  readonly #executor: Executor
  readonly #service: Service
  readonly #job: Job
  readonly #id: string
  readonly #trustCoordinator: boolean
  readonly #turns = new PQueue({ concurrency: 2 })
  readonly #keys = new Map<string, Promise<Keys>>()
  /** The digests that a part gives over a set of inputs. */
  readonly #evaluated = new Map<string, Promise<string[]>>()
  /** The statement that the ledger has. */
  #recorded: Accepted | undefined

  constructor(executor: Executor, job: Job, trustCoordinator: boolean) {
    this.#executor = executor
    this.#service = executor.service(SERVICE)
    this.#job = job
    this.#id = job.id(executor.session)
    this.#trustCoordinator = trustCoordinator
  }

  /** Resolves if this site may help with the signature, which is then in the ledger. */
  async check(signature: Signature, signal: AbortSignal): Promise<void> {
    const { name } = this.#job
    const foreign = (): never =>
      refuse(
        `It helps only to decrypt the result of the job ${quote(name)} (${shortId(this.#id)}), as planned, and this is something else.`,
      )
    const ciphertext = referent(signature.args.ciphertext ?? '') ?? foreign()
    const statement = this.#recorded?.outputs.includes(ciphertext)
      ? this.#recorded
      : await this.statement(signal).catch((error: unknown) =>
          MheError.from(error).code === 'NOT_FOUND' ? foreign() : Promise.reject(error),
        )
    const { engine, manifests, outputs } = statement
    refuseLegacy(this.#executor.session, manifests)
    const release = outputs.findIndex(
      (output, index) => output === ciphertext && engine.signature(index, output).equals(signature),
    )
    if (release < 0) foreign()

    const contributors = manifests.map(({ site }) => site)
    if (contributors.includes(this.#service.nodeId) && (await hasWithdrawn(this.#service, this.#id)))
      refuse(`It has withdrawn its input to the job ${quote(name)}, and this result has it.`)
    const inputs = hash('job-inputs', ...manifests.map(manifestDigest))
    const claim = {
      name: this.#id,
      value: hash('job-statement', inputs, ...outputs),
      conflict: `It has already helped with the job ${quote(name)} over another set of inputs, or with another result. Two results would reveal their difference.`,
    }
    await this.#service.holds(claim)
    if (!this.#trustCoordinator && (await this.#recompute(statement, inputs, release)) !== ciphertext) {
      refuse(
        `It repeated the calculation of the job ${quote(name)} on the signed inputs, and the result is not this ciphertext.`,
      )
    }
    await this.#service.record(claim, {
      summary: `agreed to decrypt the job ${quote(name, 100)} (${shortId(this.#id)}) over the inputs of ${listNames(contributors)}`,
      details: {
        job: this.#id,
        name,
        contributors: contributors.join(),
        inputs,
        recomputed: String(!this.#trustCoordinator),
      },
    })
    this.#recorded = statement
  }

  /** The coordinator's statement, if its inputs are signed, for this job, and from enough sites. */
  async statement(signal: AbortSignal): Promise<Accepted> {
    const { session } = this.#executor
    const reply = await this.#service.request(
      services.statement,
      formats.item.encode({ job: this.#id }),
      signal,
    )
    const { manifests, outputs } = formats.statement.decode(reply)
    const contributors = manifests.map(({ site }) => site)
    const { roster, plan } = await Engine.open(session, this.#job.bytes)
    if (!isAscending(contributors) || !contributors.every((site) => roster.sites.includes(site))) {
      refuse("The inputs are not one each from the job's sites.")
    }
    if (!isEnough(roster, contributors)) {
      const absent = absentFrom(roster, contributors)
      refuse(
        `The job ${quote(this.#job.name)} may not run over too few sites, and this is without ${listNames(absent)}.`,
      )
    }
    const forged = manifests.find(
      (each) => each.job !== this.#id || !fitsPlan(each, plan) || !isAuthentic(this.#service, each),
    )
    if (forged) refuse(`The input of ${forged.site} is not one that it signed for this job.`)
    if (outputs.length !== plan.releases.length)
      refuse('The result does not have the shape that the job gives.')
    const isOld = manifests.some((each) => isLegacy(session, each))
    return { manifests, outputs, engine: await Engine.open(session, this.#job.bytes, contributors, isOld) }
  }

  /** The digest of a release by our own evaluation. It outlives the request, so a retry need not start over. */
  async #recompute({ engine, manifests }: Accepted, inputs: string, release: number): Promise<string> {
    const { closed } = this.#service
    const part = engine.plan.parts.findIndex(({ releases }) => releases.includes(release))
    const digests = await remember(this.#evaluated, `${inputs}/${part}`, () =>
      inTurn(this.#turns, closed, async () => {
        const keys = await remember(this.#keys, engine.keys.join(), () =>
          engine.loadKeys((name, signal) => this.#key(name, signal), closed),
        )
        const ciphertexts = await engine.evaluate(
          part,
          keys,
          manifests,
          (...item) => this.#input(...item),
          closed,
        )
        return ciphertexts.map(digest)
      }),
    )
    return at(digests, at(engine.plan.parts, part).releases.indexOf(release))
  }

  async #key(signature: string, parent: AbortSignal): Promise<Uint8Array> {
    const descriptor = await scoped([parent], ({ signal, deadline }) => {
      deadline(
        this.#service.deadlineMs,
        () => new MheError('TIMEOUT', `The coordinator has not made the key ${signature}.`),
      )
      return this.#executor.waitForCompleted(signature, { signal })
    })
    return this.#executor.getOutput(descriptor, { signal: parent })
  }

  async #input(site: string, ciphertext: string, signal: AbortSignal): Promise<Uint8Array> {
    const bytes = await this.#service.request(
      services.input,
      formats.item.encode({ job: this.#id, site, ciphertext }),
      signal,
    )
    return digest(bytes) === ciphertext
      ? bytes
      : refuse(`The input of ${site} is not the ciphertext that it signed.`)
  }
}
