// A site's decision whether a request decrypts an output of its job, and nothing else.
import PQueue from 'p-queue'
import { inTurn, scoped } from '../../../executor/common/waiting.js'
import type { Executor } from '../../../executor/executor.js'
import type { Service } from '../../../executor/service.js'
import { isAscending } from '../../../protocols/base/bytes.js'
import { at, MheError, quote } from '../../../protocols/base/errors.js'
import { digest, hash } from '../../../protocols/base/hash.js'
import { referent, type Signature, shortId } from '../../../protocols/session/signature.js'
import { shared } from '../../threads/pool.js'
import { Engine, type Fetch, forEach, remember } from '../engine.js'
import { absentFrom, isEnough, type Job, listNames } from '../job.js'
import { isLegacy, refuseLegacy } from '../legacy.js'
import {
  checkProtection,
  fitsPlan,
  formats,
  isAuthentic,
  manifestDigest,
  SERVICE,
  type Statement,
  services,
} from '../messages.js'
import { type JobKey, ProofChecker } from '../proofs.js'
import type { Keys } from '../worker.js'
import { refuseEarlier } from './recovery.js'
import { hasWithdrawn } from './withdraw.js'

/** A statement whose inputs are in order. Its proofs and outputs are checked when one is asked for. */
interface Accepted extends Statement {
  readonly engine: Engine
}

function refuse(message: string): never {
  throw new MheError('REFUSED', message)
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
  /** The sets of inputs whose proofs all hold, and the single proofs that do. */
  readonly #proved = new Map<string, Promise<void>>()
  readonly #passed = new Set<string>()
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
    refuseEarlier(this.#service, manifests)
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
    if (engine.plan.proofs) await remember(this.#proved, inputs, () => this.#verifyProofs(statement, inputs))
    if (!this.#trustCoordinator && (await this.#recomputed(statement, inputs, release)) !== ciphertext) {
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
    for (const manifest of manifests) checkProtection(session, manifest)
    const forged = manifests.find(
      (each) => each.job !== this.#id || !fitsPlan(each, plan) || !isAuthentic(this.#service, each),
    )
    if (forged) refuse(`The input of ${forged.site} is not one that it signed for this job.`)
    if (outputs.length !== plan.releases.length)
      refuse('The result does not have the shape that the job gives.')
    const isOld = manifests.some((each) => isLegacy(session, each))
    return { manifests, outputs, engine: await Engine.open(session, this.#job.bytes, contributors, isOld) }
  }

  /** Every proof of every input. The calculation is repeated on the way, so that inputs are fetched once. */
  async #verifyProofs(statement: Accepted, inputs: string): Promise<void> {
    const { engine, manifests } = statement
    const { session, closed } = this.#service
    const { id, bytes } = await this.#key('CKG', closed)
    const scope = { session, job: this.#id, engine, key: { id, bytes: shared(bytes) } }
    const checker = new ProofChecker(scope, this.#input, this.#passed)
    const source = checker.source(manifests, closed)
    await forEach(this.#trustCoordinator ? [] : engine.plan.parts, 2, closed, async (_, part) => {
      await this.#evaluate(statement, inputs, part, source)
    })
    await forEach(manifests, 2, closed, (manifest, _, signal) => checker.check(manifest, signal))
  }

  /** The digest of a release by our own evaluation. */
  async #recomputed(statement: Accepted, inputs: string, release: number): Promise<string> {
    const { parts } = statement.engine.plan
    const part = parts.findIndex(({ releases }) => releases.includes(release))
    const digests = await this.#evaluate(statement, inputs, part, this.#input)
    return at(digests, at(parts, part).releases.indexOf(release))
  }

  /** It outlives the request, so a retry need not start over. */
  #evaluate({ engine, manifests }: Accepted, inputs: string, part: number, fetch: Fetch): Promise<string[]> {
    const { closed } = this.#service
    return remember(this.#evaluated, `${inputs}/${part}`, () =>
      inTurn(this.#turns, closed, async () => {
        const keys = await remember(this.#keys, engine.keys.join(), () =>
          engine.loadKeys(async (name, signal) => (await this.#key(name, signal)).bytes, closed),
        )
        return (await engine.evaluate(part, keys, manifests, fetch, closed)).map(digest)
      }),
    )
  }

  async #key(signature: string, parent: AbortSignal): Promise<JobKey> {
    const descriptor = await scoped([parent], ({ signal, deadline }) => {
      deadline(
        this.#service.deadlineMs,
        () => new MheError('TIMEOUT', `The coordinator has not made the key ${signature}.`),
      )
      return this.#executor.waitForCompleted(signature, { signal })
    })
    return { id: descriptor.id, bytes: await this.#executor.getOutput(descriptor, { signal: parent }) }
  }

  readonly #input: Fetch = async (site, ciphertext, signal) => {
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
