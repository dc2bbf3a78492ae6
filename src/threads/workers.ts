// Runs the executor's tasks on the pool. The first half runs on the caller's thread, the second on a worker.
import { deserialize, serialize } from 'node:v8'
import {
  addShares,
  fingerprint,
  pairsFor,
  perform,
  type Task,
  type TaskOutput,
  type Workers,
} from '../../executor/common/tasks.js'
import { release } from '../../protocols/base/platform.js'
import { type Inputs, Registry } from '../../protocols/registry.js'
import { keyRing } from '../../protocols/scheme/rings.js'
import { Descriptor } from '../../protocols/session/descriptor.js'
import { Identity, type LentIdentity } from '../../protocols/session/identity.js'
import { KeyShare } from '../../protocols/session/key-share.js'
import { type LentPairKeys, PairKeys } from '../../protocols/session/pair-keys.js'
import { Session } from '../../protocols/session/session.js'
import { movable } from './movable.js'
import { prepareWorkers, runInWorker, shared } from './pool.js'

const MAX_CACHED_SESSIONS = 8
/** Up to this size, fingerprints and sums cost the caller's thread about as much as a task would. */
const MAX_INLINE_BYTES = 256 << 10
/** Up to this degree, the tasks of a round take some tens of milliseconds at most. */
const MAX_BRIEF_DEGREE = 16_384
const FINISHING = { isBrief: true, isFinishing: true }

type PlainKeyShare =
  { readonly keyId: string; readonly words: Uint8Array; readonly recent: Uint8Array } | undefined

interface PlainSecrets {
  readonly identity: LentIdentity
  readonly keyShare: PlainKeyShare
  readonly previousKeyShare: PlainKeyShare
  readonly pairKeys: LentPairKeys | undefined
  readonly nonce: string | undefined
}

interface PlainTask {
  readonly session: Uint8Array
  /** Never the descriptor's word, which may be a peer's. */
  readonly sessionId: string
  readonly descriptor: Uint8Array
  readonly inputs: Inputs
  /** Without its secrets. */
  readonly work: Task['work']
  readonly secrets: PlainSecrets | undefined
}

const sharedSessions = new WeakMap<Session, Uint8Array>()

const plainKeyShare = (share: KeyShare | undefined, { parameters }: Session): PlainKeyShare =>
  share && {
    keyId: share.keyId,
    words: share.sharedWords(),
    recent: share.recent(keyRing(parameters).wordBytes),
  }

/** Computes on worker threads, one for each core up to eight. Pass it as an executor's `workers`. */
export const workerPool: Workers = {
  perform({ session, descriptor, inputs, work }: Task): Promise<TaskOutput> {
    const plainSession = sharedSessions.get(session) ?? shared(serialize(session))
    sharedSessions.set(session, plainSession)
    const own = 'secrets' in work ? work.secrets : undefined
    const secrets = own && {
      identity: own.identity.lend(),
      keyShare: plainKeyShare(own.keyShare, session),
      previousKeyShare: plainKeyShare(own.previousKeyShare, session),
      pairKeys: own.pairKeys?.lend(pairsFor({ session, descriptor }, work.step, own.identity.id)),
      nonce: own.nonce,
    }
    const task = {
      session: plainSession,
      sessionId: session.id,
      descriptor: descriptor.toBytes(),
      inputs,
      work: { ...work, secrets: undefined },
      secrets,
    }
    const isBrief = session.parameters.degree <= MAX_BRIEF_DEGREE
    const moved = [secrets?.identity.seed, secrets?.pairKeys?.keys]
    return runInWorker('src/threads/workers.js', 'performPlain', task, moved.flatMap(movable), {
      isBrief,
      isFinishing: work.step === 'output',
    })
  },

  async fingerprint(task) {
    if (task.share.length <= MAX_INLINE_BYTES) return fingerprint(task)
    return runInWorker('src/threads/workers.js', 'fingerprint', task, movable(task.share), FINISHING)
  },

  async addShares(task) {
    if (task.shares.reduce((sum, { bytes }) => sum + bytes.length, 0) <= MAX_INLINE_BYTES)
      return addShares(task)
    return runInWorker(
      'src/threads/workers.js',
      'addShares',
      task,
      [task.total, ...task.shares].flatMap(movable),
      FINISHING,
    )
  },
}

/** Starts the threads that a first key needs, while the caller does something else. */
export const preparePool = (): void => prepareWorkers('src/threads/workers.js', 2)

const registry = new Registry()
const sessions = new Map<string, Session>()

/** @internal */
export { heapBytes } from '../../protocols/ring/index.js'
export { addShares, fingerprint }

export async function performPlain(task: PlainTask): Promise<TaskOutput> {
  const output = await performOn(task)
  // These are this thread's own copies.
  for (const bytes of [...task.inputs.values(), ...('parcel' in task.work ? [task.work.parcel] : [])])
    if (bytes.buffer !== output.bytes.buffer) release(bytes)
  return output
}

async function performOn({ inputs, work, secrets: plain, ...task }: PlainTask): Promise<TaskOutput> {
  const descriptor = Descriptor.fromBytes(task.descriptor)
  if (sessions.size >= MAX_CACHED_SESSIONS) sessions.clear()
  const session = sessions.get(task.sessionId) ?? new Session(deserialize(task.session))
  sessions.set(session.id, session)
  if (!plain || work.step === 'sumKey') return perform(registry, { session, descriptor, inputs, work })
  const keyShare = (share: PlainKeyShare): KeyShare | undefined =>
    share && new KeyShare(share.keyId, share.words, share.recent)
  const identity = Identity.borrow(plain.identity)
  const pairKeys = new PairKeys(session, identity, plain.pairKeys)
  const secrets = {
    identity,
    pairKeys,
    nonce: plain.nonce,
    keyShare: keyShare(plain.keyShare),
    previousKeyShare: keyShare(plain.previousKeyShare),
  }
  try {
    return await perform(registry, { session, descriptor, inputs, work: { ...work, secrets } })
  } finally {
    identity.wipe()
    pairKeys.wipe()
  }
}
