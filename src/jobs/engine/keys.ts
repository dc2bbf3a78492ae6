// The collective keys as a job uses them. Finishing one from its sum, and checking that, takes longer than a small
// round's arithmetic, so a node keeps the two that most rounds need.
import { scoped } from '../../../executor/common/waiting.js'
import type { Executor } from '../../../executor/executor.js'
import { MheError } from '../../../protocols/base/errors.js'
import type { Descriptor } from '../../../protocols/session/descriptor.js'
import { shared } from '../../threads/pool.js'
import { SERVICE } from '../messages/messages.js'
import type { KeySignature } from './engine.js'
import type { JobKey } from './proofs.js'

const MAX_KEPT_BYTES = 4 << 20

/** Its bytes are shared with the workers. Do not change them. */
interface Key extends JobKey {
  readonly generation: number
}

const kept = new WeakMap<Executor, Map<string, Key>>()

function keep(executor: Executor, signature: string, { id, generation }: Descriptor, bytes: Uint8Array): Key {
  const key = { id, generation, bytes: shared(bytes) }
  if (['CKG', 'RKG'].includes(signature) && bytes.length <= MAX_KEPT_BYTES)
    kept.set(executor, (kept.get(executor) ?? new Map()).set(signature, key))
  return key
}

/** On the coordinator: the key, which is made if there is none. */
export async function madeKey(
  executor: Executor,
  signature: 'CKG' | KeySignature,
  signal: AbortSignal,
): Promise<Key> {
  const known = kept.get(executor)?.get(signature)
  if (known && known.generation === (await executor.service(SERVICE).generationOf(signature))) return known
  const { descriptor, output } = await executor.runSignature(signature, { signal })
  return keep(executor, signature, descriptor, output)
}

/** A key that the coordinator says it has made, as this member has checked it. `currentId` is its word for which one. */
export async function checkedKey(
  executor: Executor,
  signature: string,
  parent: AbortSignal,
  currentId?: string,
): Promise<Key> {
  const known = kept.get(executor)?.get(signature)
  if (known && known.id === currentId) return known
  const descriptor = await scoped([parent], ({ signal, deadline }) => {
    deadline(
      executor.service(SERVICE).deadlineMs,
      () => new MheError('TIMEOUT', `The coordinator has not made the key ${signature}.`),
    )
    return executor.waitForCompleted(signature, { signal })
  })
  if (known?.id === descriptor.id) return known
  return keep(executor, signature, descriptor, await executor.getOutput(descriptor, { signal: parent }))
}
