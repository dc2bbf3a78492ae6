// How a participant gets a key that does not exist yet: it asks the coordinator to have it made.
import type { Executor } from '../../executor/executor.js'
import { EMPTY } from '../../protocols/base/bytes.js'
import { MheError, quote } from '../../protocols/base/errors.js'

const SERVICE = 'evaluator'
const MESSAGE = `${SERVICE}.key`
/** Keys are stored for good, so members get a new rotation key only while the session has fewer than this. */
const MAX_ROTATION_KEYS = 64
const ALLOWED = /^(CKG|RKG|RTG\(galoisElement=\d{1,5}\))$/

export type KeyName = 'CKG' | 'RKG' | `RTG(galoisElement=${number})`

const served = new WeakSet<Executor>()

/**
 * Lets members' evaluators ask a coordinator for public keys that do not exist yet, up to 64 rotation keys
 * in all. `createEvaluator` on the coordinator calls it.
 */
export function serveKeys(coordinator: Executor): void {
  if (served.has(coordinator)) return
  /** The new rotation keys that were allowed, each before it is made: requests at once pass no limit. */
  const granted = new Set<string>()
  coordinator.service(SERVICE).answer(MESSAGE, {
    isForMembers: true,
    maxBodyBytes: 32,
    async handle(sender, body, signal) {
      const text = new TextDecoder().decode(body)
      if (coordinator.session.points(sender).length === 0)
        throw new MheError('REFUSED', `${sender} is not a member of this session, and so has no keys made.`)
      if (!ALLOWED.test(text)) throw new MheError('INVALID_ARGUMENT', `${quote(text)} is not a public key.`)
      const signature = coordinator.signature(text)
      if (signature.type === 'RTG') {
        const { keys } = await coordinator.status()
        const known = new Set([...granted, ...keys.filter((key) => key.startsWith('RTG('))])
        if (!known.has(String(signature)) && known.size >= MAX_ROTATION_KEYS) {
          throw new MheError(
            'REFUSED',
            `The session has ${MAX_ROTATION_KEYS} rotation keys, and members get no more. Rotate by a few steps repeatedly, or have the coordinator run ${signature}.`,
          )
        }
        granted.add(String(signature))
      }
      await coordinator.submit(signature, { signal })
      return EMPTY
    },
  })
  served.add(coordinator)
}

export const isCoordinator = ({ nodeId, session }: Executor): boolean => nodeId === session.coordinator.id

/** A key's bytes, on any node. A participant checks them as it does every output. */
export async function obtainKey(executor: Executor, name: KeyName): Promise<Uint8Array> {
  if (isCoordinator(executor)) return (await executor.submit(name, {})).output ?? EMPTY
  const service = executor.service(SERVICE)
  const { id } = executor.signature(name)
  await executor.start()
  let result = await executor.participant.result(id, service.closed)
  if (!result) {
    await service.request(MESSAGE, new TextEncoder().encode(name)).catch((error: unknown) => {
      // A coordinator without the handler takes no body for this message.
      if (MheError.from(error).code !== 'TOO_LARGE') throw error
    })
    result = await executor.participant.result(id, service.closed)
  }
  if (result) return executor.getOutput(result.descriptor)
  throw new MheError(
    'NOT_FOUND',
    `The key ${name} does not exist, and the coordinator has not made it on request. Run that signature there, or call serveKeys(coordinator).`,
  )
}
