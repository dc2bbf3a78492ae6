// Which runs exist. A signature that is running or complete is not run again, and accepted work
// outlives the process.
import PQueue from 'p-queue'
import { Aborter, abortable, throwIfAborted } from '../../protocols/base/abort.js'
import { MheError } from '../../protocols/base/errors.js'
import { digest } from '../../protocols/base/hash.js'
import { canBeRemade } from '../../protocols/define/define.js'
import { type Inputs, keySignature } from '../../protocols/registry.js'
import { Protocol } from '../../protocols/round/protocol.js'
import { Quorum } from '../../protocols/round/quorum.js'
import type { Result } from '../../protocols/round/result.js'
import type { Signature } from '../../protocols/session/signature.js'
import { expired, type Loader, loadAll, type Outcome, readOutput } from '../common/output.js'
import { inTurn, scoped } from '../common/waiting.js'
import type { Discard, Order } from './archive.js'
import { Run, type RunServices, type RunStatus } from './run.js'

/** How many names of suspects a key's discards remember. */
const MAX_SUSPECTS = 4096

interface Entry {
  readonly run: Run
  readonly cancel: Aborter
  readonly done: Promise<Outcome>
  callers: number
}

export class Scheduler {
  readonly #services: RunServices
  readonly #accepted: PQueue
  readonly #entries = new Map<string, Entry>()
  readonly #discards = new PQueue({ concurrency: 1 })

  constructor(services: Omit<RunServices, 'aggregations' | 'require'>) {
    const { limits } = services.node
    this.#accepted = new PQueue({ concurrency: limits.sigQueueSize })
    this.#services = {
      ...services,
      aggregations: new PQueue({ concurrency: limits.maxAggregation }),
      require: (order, signal) => this.submit(order, new Map(), signal),
    }
  }

  get runs(): RunStatus[] {
    return [...this.#entries.values()].map(({ run }) => run.status)
  }

  /** Takes up the work that was accepted before the last stop. */
  async resume(): Promise<void> {
    const { node, archive } = this.#services
    const orders: Order[] = []
    for await (const order of archive.pending()) orders.push(order)
    // The key goes first: a run that needs it would otherwise start it without its order's options.
    orders.sort((a, b) => Number(this.#isKey(b)) - Number(this.#isKey(a)))
    for (const order of orders) {
      try {
        if (!node.registry.has(order.signature.type)) throw new Error('this node lacks that protocol')
        if (!this.#entries.has(order.signature.id)) this.#begin(order, new Map())
      } catch (error) {
        this.#staysPending(order.signature, error)
      }
    }
  }

  /** Cancels every run, and leaves the accepted ones stored for the next start. */
  async stop(reason: MheError): Promise<void> {
    for (const { cancel } of this.#entries.values()) cancel.abort(reason)
    await Promise.allSettled([...this.#entries.values()].map(({ done }) => done))
  }

  /** Joins the signature's run, or begins it. The run is cancelled when all its callers have given up. */
  async submit(order: Order, inputs: Inputs, signal: AbortSignal): Promise<Outcome> {
    const { id } = order.signature
    // A cancelled run may still be committing, so its successor waits for it.
    for (let old = this.#entries.get(id); old?.cancel.signal.aborted; old = this.#entries.get(id)) {
      await abortable(Promise.allSettled([old.done]), signal)
    }
    throwIfAborted(signal)
    const entry = this.#entries.get(id) ?? this.#begin(order, inputs)
    entry.callers++
    try {
      return await abortable(entry.done, signal)
    } catch (error) {
      if (--entry.callers === 0) entry.cancel.abort(MheError.from(error))
      throw error
    }
  }

  /** Has a public key made anew at its next run, without these members. Until then, a repeat only replaces their list. */
  async discard(signature: Signature, without: readonly string[]): Promise<void> {
    const { node, archive, roster } = this.#services
    const { definition } = node.registry.step(signature.type)
    if (!canBeRemade(definition)) {
      throw new MheError(
        'INVALID_ARGUMENT',
        `${signature.type} makes no public key, so it cannot be discarded. For a new secret key, create a session that follows this one with --fresh-key.`,
      )
    }
    for (const id of without) roster.get(id)
    const quorum = new Quorum(node.session, definition)
    if (!quorum.isMetBy(quorum.candidates.filter((id) => !without.includes(id)))) {
      throw new MheError(
        'MEMBERS_MISSING',
        `Without ${without.join(', ')}, the members do not reach the threshold. Nothing was discarded. Leave out fewer.`,
      )
    }
    await this.#discards.add(async () => {
      const result = (await archive.completion(signature.id))?.result
      const earlier = await archive.discarded(signature)
      const generation = result ? result.descriptor.generation + 1 : earlier.generation
      if (generation === 0)
        throw new MheError(
          'NOT_FOUND',
          `${signature} has not been made, so there is nothing to discard. Run it.`,
        )
      await this.#discard(signature, { ...earlier, generation, without }, result)
    })
  }

  /** Discards the key that this descriptor made, if it still stands. The suspects are chosen last for the next. */
  async discardSpoilt(
    signature: Signature,
    descriptorId: string,
    suspects?: readonly string[],
  ): Promise<void> {
    const { archive } = this.#services
    await this.#discards.add(async () => {
      const result = (await archive.completion(signature.id))?.result
      if (result?.descriptor.id !== descriptorId) return
      const { generation, participants } = result.descriptor
      const earlier = await archive.discarded(signature)
      const all = [...earlier.suspects, ...new Set(suspects ?? participants)].slice(-MAX_SUSPECTS)
      await this.#discard(signature, { ...earlier, generation: generation + 1, suspects: all }, result)
    })
  }

  async #discard(signature: Signature, discard: Discard, result: Result | undefined): Promise<void> {
    const { node, archive, log } = this.#services
    const changes = archive.discard(signature, discard, result)
    await (result
      ? log.append({ type: 'discarded', descriptor: result.descriptor }, changes)
      : node.store.write(changes))
    // A run that began before this has the old list, or the old key.
    this.#entries
      .get(signature.id)
      ?.cancel.abort(new MheError('UNAVAILABLE', `${signature} is being made again. Ask for it again.`))
  }

  /** The output of a stored result. */
  output(result: Result): Promise<Outcome> {
    return readOutput(this.#services.node, result, this.#loader(result))
  }

  #staysPending({ type }: Signature, error: unknown): void {
    this.#services.node.emit('notice', { message: `${type} stays pending: ${MheError.from(error).message}` })
  }

  #isKey({ signature }: Order): boolean {
    return signature.equals(keySignature(this.#services.node.session))
  }

  #begin(order: Order, given: Inputs): Entry {
    const { node, archive } = this.#services
    const { signature } = order
    const cancel = new Aborter()
    const run = new Run(this.#services, order, cancel.signal)
    const release = archive.expiring.hold(signature.inputs)
    const work = (): Promise<Outcome> => this.#execute(run, order, given, cancel.signal)
    // The key takes no place in the queue, which may be full of runs that wait for it.
    const done = (this.#isKey(order) ? work() : inTurn(this.#accepted, cancel.signal, work)).finally(() => {
      release()
      this.#entries.delete(signature.id)
    })
    // A resumed run has no caller; its failure is reported by the `settled` event.
    done.catch(() => {})
    const entry = { run, cancel, done, callers: 0 }
    this.#entries.set(signature.id, entry)
    if (node.closed.aborted) cancel.abort(node.closed.reason)
    return entry
  }

  async #execute(run: Run, order: Order, given: Inputs, signal: AbortSignal): Promise<Outcome> {
    const { node, archive } = this.#services
    const { signature } = order
    const settle = (error?: MheError): void =>
      node.emit('settled', { signature, attempts: run.attempts, durationMs: Date.now() - run.began, error })
    try {
      const earlier = await archive.completion(signature.id)
      const stored = earlier && (await this.#recall(earlier.result))
      if (stored) return stored
      const inputs = await loadAll(
        signature.inputs,
        async (name) => given.get(name) ?? this.#findInput(name, signal),
      )
      await run.check(inputs)
      throwIfAborted(signal)
      await archive.accept(order, inputs)
      this.#warnOfMargin(signature)
      const outcome = await run.complete(inputs, await archive.discarded(signature), earlier)
      settle()
      return outcome
    } catch (cause) {
      const error = MheError.from(cause)
      // If this write fails, the run stays pending and the next start takes it up.
      if (!node.closed.aborted)
        await archive.abandon(signature).catch((failure: unknown) => this.#staysPending(signature, failure))
      settle(error)
      throw error
    }
  }

  /** A ciphertext whose noise nears the flood still decrypts rightly, and a few hundred such runs show the key. */
  #warnOfMargin({ type, args }: Signature): void {
    const { registry, emit } = this.#services.node
    if (!registry.step(type).definition.args.noiseBits || args.noiseBits !== undefined) return
    emit('notice', {
      message: `${type} ran without noiseBits, so nothing checked that its flood hides the key. Give noiseBits, or keep to the preset's safe depth.`,
    })
  }

  /** The outcome of a completed signature, unless it has expired. */
  async #recall(result: Result): Promise<Outcome | undefined> {
    const { session, registry, identity } = this.#services.node
    const { descriptor, parcels } = result
    try {
      if (parcels.has(identity.id) || registry.step(descriptor.signature.type).round.dealing)
        return await this.output(result)
      // The output is a member's, who needs all of these to finish it.
      const objects = await loadAll([...descriptor.inputs, ...parcels.values()], this.#loader(result))
      return {
        descriptor,
        output: undefined,
        report: (await Protocol.load(registry, session, descriptor, objects)).report,
      }
    } catch (error) {
      if (MheError.from(error).code === 'EXPIRED') return undefined
      throw error
    }
  }

  #loader({ descriptor }: Result): Loader {
    return async (name) =>
      (await this.#services.archive.object(descriptor, name)) ?? Promise.reject(expired(descriptor))
  }

  async #findInput(name: string, signal: AbortSignal): Promise<Uint8Array> {
    const { node, archive } = this.#services
    const { deadlineMs } = node.limits
    const stored = await archive.object({ sessionId: node.session.id }, name)
    if (stored) return stored
    const provided = await scoped([signal], (scope) => {
      scope.deadline(
        deadlineMs,
        () => new MheError('TIMEOUT', `The input provider took more than ${deadlineMs} ms.`),
      )
      return abortable(Promise.resolve(node.options.inputProvider?.(name, scope.signal)), scope.signal)
    })
    if (!provided)
      throw new MheError(
        'NOT_FOUND',
        `No input has the digest ${name}. Pass its bytes, or set an inputProvider.`,
      )
    const copy = new Uint8Array(provided)
    if (digest(copy) === name) return copy
    throw new MheError(
      'INVALID_ARGUMENT',
      `The input provider returned bytes that do not have the digest ${name}.`,
    )
  }
}
