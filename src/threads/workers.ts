// Runs the executor's tasks on the pool. The first half runs on the caller's thread, the second on a worker.
import { deserialize, serialize } from 'node:v8'
import { perform, type Task, type TaskOutput, type Workers } from '../../executor/common/tasks.js'
import { type Inputs, Registry } from '../../protocols/registry.js'
import type { Secrets } from '../../protocols/round/member.js'
import { keyRing } from '../../protocols/scheme/rings.js'
import { Descriptor } from '../../protocols/session/descriptor.js'
import { Identity, type LentIdentity } from '../../protocols/session/identity.js'
import { KeyShare } from '../../protocols/session/key-share.js'
import { Session } from '../../protocols/session/session.js'
import { runInWorker, shared } from './pool.js'

const MAX_CACHED_SESSIONS = 8

type PlainKeyShare =
  { readonly keyId: string; readonly words: Uint8Array; readonly recent: Uint8Array } | undefined

interface PlainTask {
  readonly session: Uint8Array
  readonly descriptor: Uint8Array
  readonly inputs: Inputs
  readonly step: Task['work']['step']
  readonly parcel: Uint8Array
  readonly secrets:
    | { identity: LentIdentity; keyShare: PlainKeyShare; previousKeyShare: PlainKeyShare }
    | undefined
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
    const secrets = work.secrets && {
      identity: work.secrets.identity.lend(),
      keyShare: plainKeyShare(work.secrets.keyShare, session),
      previousKeyShare: plainKeyShare(work.secrets.previousKeyShare, session),
    }
    const parcel = 'parcel' in work ? work.parcel : new Uint8Array()
    const task: PlainTask = {
      session: plainSession,
      descriptor: descriptor.toBytes(),
      inputs,
      step: work.step,
      parcel,
      secrets,
    }
    return runInWorker(
      'src/threads/workers.js',
      'performPlain',
      task,
      secrets ? [secrets.identity.seed.buffer] : [],
    )
  },
}

const registry = new Registry()
const sessions = new Map<string, Session>()

export async function performPlain({
  inputs,
  step,
  parcel,
  secrets: plain,
  ...task
}: PlainTask): Promise<TaskOutput> {
  const descriptor = Descriptor.fromBytes(task.descriptor)
  if (sessions.size >= MAX_CACHED_SESSIONS) sessions.clear()
  const session = sessions.get(descriptor.sessionId) ?? new Session(deserialize(task.session))
  sessions.set(session.id, session)
  if (!plain) return perform(registry, { session, descriptor, inputs, work: { step: 'output', parcel } })
  const keyShare = (share: PlainKeyShare): KeyShare | undefined =>
    share && new KeyShare(share.keyId, share.words, share.recent)
  const secrets: Secrets = {
    identity: Identity.borrow(plain.identity),
    keyShare: keyShare(plain.keyShare),
    previousKeyShare: keyShare(plain.previousKeyShare),
  }
  try {
    return await perform(registry, { session, descriptor, inputs, work: { step, parcel, secrets } })
  } finally {
    secrets.identity.wipe()
  }
}
