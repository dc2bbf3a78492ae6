// A site's decision whether a request decrypts an output of its job, and nothing else.
import PQueue from 'p-queue'
import { inTurn } from '../../../executor/common/waiting.js'
import type { Executor } from '../../../executor/executor.js'
import type { Service } from '../../../executor/service.js'
import { at, MheError, quote } from '../../../protocols/base/errors.js'
import { digest } from '../../../protocols/base/hash.js'
import { referent, type Signature, shortId } from '../../../protocols/session/signature.js'
import { Engine, type Fetch, forEach, remember, type Source } from '../engine/engine.js'
import { checkedKey } from '../engine/keys.js'
import { ProofChecker } from '../engine/proofs.js'
import type { Keys } from '../engine/worker.js'
import type { Job } from '../job.js'
import { isLegacy } from '../legacy.js'
import { formats, SERVICE, type Statement, services } from '../messages/messages.js'
import { agreeTo, checkSet, refuse } from './input-set.js'
import { storedItem } from './sent.js'

/** A statement whose inputs are in order. Its proofs and outputs are checked when one is asked for. */
export interface Accepted extends Statement {
  readonly engine: Engine
}

export const refuseForeign = (name: string, id: string): never =>
  refuse(
    `It helps only to decrypt the result of the job ${quote(name)} (${shortId(id)}), as planned, and this is something else.`,
  )

/** What earlier rounds have fixed. */
export interface Place {
  readonly only?: readonly string[] | undefined
  /** It has been pinned. */
  readonly deposit?: Verifier | undefined
}

export class Verifier {
  readonly #executor: Executor
  readonly #service: Service
  readonly #job: Job
  readonly #id: string
  readonly #trustCoordinator: boolean
  readonly #place: Place
  readonly #turns = new PQueue({ concurrency: 2 })
  readonly #engines = new Map<string, Promise<Engine>>()
  readonly #keys = new Map<string, Promise<Keys>>()
  /** The digests that a part gives over a set of inputs. */
  readonly #evaluated = new Map<string, Promise<string[]>>()
  /** The sets of inputs whose proofs all hold, and the single proofs that do. */
  readonly #proved = new Map<string, Promise<void>>()
  readonly #passed = new Set<string>()
  /** The statement that the ledger has. */
  #recorded: Accepted | undefined

  constructor(executor: Executor, job: Job, trustCoordinator: boolean, place: Place = {}) {
    this.#executor = executor
    this.#service = executor.service(SERVICE)
    this.#job = job
    this.#id = job.id(executor.session)
    this.#trustCoordinator = trustCoordinator
    this.#place = place
  }

  /** Resolves if this site may help with the signature, which is then in the ledger. */
  async check(signature: Signature, signal: AbortSignal): Promise<void> {
    const foreign = (): never => refuseForeign(this.#job.name, this.#id)
    const ciphertext = referent(signature.args.ciphertext ?? '') ?? foreign()
    const statement = this.#recorded?.outputs.includes(ciphertext)
      ? this.#recorded
      : await this.#statement(signal).catch((error: unknown) =>
          MheError.from(error).code === 'NOT_FOUND' ? foreign() : Promise.reject(error),
        )
    const { engine, manifests, outputs } = statement
    const release = outputs.findIndex(
      (output, index) =>
        output === ciphertext && engine.signature(index, output, manifests).equals(signature),
    )
    await this.#agree(statement, async (inputs) => {
      if (release < 0) foreign()
      if (engine.plan.proofs)
        await remember(this.#proved, inputs, () => this.#verifyProofs(statement, inputs))
      if (this.#trustCoordinator || (await this.#recomputed(statement, inputs, release)) === ciphertext)
        return
      refuse(
        `It repeated the calculation of the job ${quote(this.#job.name)} on the signed inputs, and the result is not this ciphertext.`,
      )
    })
  }

  /** For a deposit: takes the coordinator's set of inputs, for good. Their proofs are checked when they are used. */
  async pin(signal: AbortSignal): Promise<Statement> {
    const statement = await this.settled(signal)
    await this.#agree(statement)
    return statement
  }

  /** The statement that this site has agreed to, or else the coordinator's. */
  async settled(signal: AbortSignal): Promise<Accepted> {
    return this.#recorded ?? this.#statement(signal)
  }

  async #agree(statement: Accepted, check?: (inputs: string) => Promise<void>): Promise<void> {
    await agreeTo(this.#service, this.#job, statement, !this.#trustCoordinator, check)
    this.#recorded = statement
  }

  /** The coordinator's statement, if its inputs are signed, for this job, and from enough sites. */
  async #statement(signal: AbortSignal): Promise<Accepted> {
    const { session } = this.#executor
    const reply = await this.#service.request(
      services.statement,
      formats.item.encode({ job: this.#id }),
      signal,
    )
    const stated = formats.statement.decode(reply)
    const { manifests, outputs } = stated
    const contributors = manifests.map(({ site }) => site)
    const whole = await remember(this.#engines, '', () => Engine.open(session, this.#job.bytes))
    const { roster, plan } = whole
    checkSet(this.#service, this.#job, whole, stated, this.#place.only)
    if (outputs.length !== (whole.isDeposit ? 0 : plan.releases.length))
      refuse('The result does not have the shape that the job gives.')
    const isOld = manifests.some((each) => isLegacy(session, each))
    const isWhole = !isOld && contributors.length === roster.sites.length
    return {
      manifests,
      outputs,
      engine: isWhole ? whole : await Engine.open(session, this.#job.bytes, contributors, isOld),
    }
  }

  /** Every proof of every input. The calculation is repeated on the way, so that inputs are fetched once. */
  async #verifyProofs(statement: Accepted, inputs: string): Promise<void> {
    const { session, closed } = this.#service
    const key = await checkedKey(this.#executor, 'CKG', closed, at(statement.manifests, 0).keyId)
    const sets = [statement, ...this.#deposited].map(({ engine, manifests }) => {
      const { job } = at(manifests, 0)
      const own = manifests.find(({ site }) => site === this.#service.nodeId)
      const fetch: Fetch = async (site, name, signal) =>
        (site === own?.site && (await storedItem(this.#service, own, name))) ||
        this.#input(site, name, signal, job)
      const checker = new ProofChecker({ session, job, engine, key }, fetch, this.#passed)
      return { job, manifests, checker, source: checker.source(manifests, closed) }
    })
    const source: Source = (site, name, signal, job, index) =>
      (sets.find((set) => set.job === job) ?? at(sets, 0)).source(site, name, signal, job, index)
    await forEach(this.#trustCoordinator ? [] : statement.engine.plan.parts, 2, closed, async (_, part) => {
      await this.#evaluate(statement, inputs, part, source)
    })
    this.#keys.clear()
    for (const { manifests, checker } of sets) await checker.check(manifests, closed)
  }

  get #deposited(): Accepted[] {
    const { deposit } = this.#place
    return deposit ? [deposit.#recorded ?? refuse('Its deposit is not fixed.')] : []
  }

  /** The digest of a release by our own evaluation. */
  async #recomputed(statement: Accepted, inputs: string, release: number): Promise<string> {
    const { parts } = statement.engine.plan
    const part = parts.findIndex(({ releases }) => releases.includes(release))
    const digests = await this.#evaluate(statement, inputs, part, this.#input)
    return at(digests, at(parts, part).releases.indexOf(release))
  }

  /** It outlives the request, so a retry need not start over. */
  #evaluate({ engine, manifests }: Accepted, inputs: string, part: number, fetch: Source): Promise<string[]> {
    const { closed } = this.#service
    return remember(this.#evaluated, `${inputs}/${part}`, () =>
      inTurn(this.#turns, closed, async () => {
        const keys = await remember(this.#keys, engine.keys.join(), () =>
          engine.loadKeys(
            async (name, signal) => (await checkedKey(this.#executor, name, signal)).bytes,
            closed,
          ),
        )
        return (
          await engine.evaluate(
            part,
            keys,
            [...manifests, ...this.#deposited.flatMap((each) => each.manifests)],
            fetch,
            closed,
          )
        ).map(digest)
      }),
    )
  }

  readonly #input: Fetch = async (site, ciphertext, signal, job = this.#id) => {
    const bytes = await this.#service.request(
      services.input,
      formats.item.encode({ job, site, ciphertext }),
      signal,
    )
    return digest(bytes) === ciphertext
      ? bytes
      : refuse(`The input of ${site} is not the ciphertext that it signed.`)
  }
}
