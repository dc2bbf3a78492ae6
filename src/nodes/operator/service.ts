// The coordinator's side of `mhe run` and `mhe status`.
import type { Executor } from '../../../executor/executor.js'
import { sumKeysOf } from '../../../executor/sum-keys.js'
import { abortable, onAbort } from '../../../protocols/base/abort.js'
import { MheError } from '../../../protocols/base/errors.js'
import { toBase64 } from '../../../protocols/base/platform.js'
import { keySignature, receiverOf, sumKeySignature } from '../../../protocols/registry.js'
import { formats, MAX_RUN_BYTES, services } from './messages.js'

/** Requests outlive their links, so the number of links does not bound them. */
const MAX_REQUESTS = 1024
const MAX_HEAD_BYTES = 64 << 10

interface Request {
  readonly signature: string
  readonly cancel: AbortController
  readonly reply: Promise<Uint8Array>
}

export function serveOperator(executor: Executor, leader: string): void {
  const service = executor.service('operator')
  const requests = new Map<string, Request>()
  const keyRun = String(keySignature(executor.session))

  function begin(body: Uint8Array): Request {
    const { token, type, texts, files, deadlineMs } = formats.request.decode(body)
    const known = requests.get(token)
    if (known) return known
    if (requests.size >= MAX_REQUESTS)
      throw new MheError('TOO_LARGE', `${MAX_REQUESTS} commands wait already. Run fewer at once.`)
    let bulk = formats.request.bulk(body)
    const args: Record<string, unknown> = { ...texts }
    for (const [name, size] of files) [args[name], bulk] = [bulk.subarray(0, size), bulk.subarray(size)]
    const signature = String(executor.signature({ type, args }))
    const { definition } = executor.node.registry.step(type)
    const cancel = new AbortController()
    const reply = executor
      .submit({ type, args }, { signal: cancel.signal, deadlineMs })
      .then(async ({ descriptor, output: made, report }) => {
        const { id, participants } = descriptor
        // The public part of the sum key is the transcript that its dealing builds on.
        const isSumKey = descriptor.signature.equals(sumKeySignature)
        const output = isSumKey ? await sumKeysOf(service).transcript(id, cancel.signal) : made
        const receiver = receiverOf(definition, descriptor.signature)
        const kind = { hasOutput: output !== undefined, isPublic: definition.kind === 'setup' }
        return formats.reply.encode(
          {
            signature,
            id,
            descriptor: toBase64(descriptor.toBytes()),
            participants,
            receiver,
            report: { ...report },
            ...kind,
          },
          output,
        )
      })
      .finally(() => requests.delete(token))
    const request = { signature, cancel, reply }
    requests.set(token, request)
    return request
  }

  service.answer(services.run, {
    maxBodyBytes: MAX_RUN_BYTES + MAX_HEAD_BYTES,
    async handle(_peer, body, signal) {
      const { cancel, reply } = begin(body)
      // A lost link leaves the run going: the command asks again on its next one.
      const off = onAbort(signal, (reason) => reason.code === 'CANCELLED' && cancel.abort(reason))
      return abortable(reply, signal).finally(off)
    },
  })

  service.answer(services.progress, {
    maxBodyBytes: MAX_HEAD_BYTES,
    async handle(_peer, body) {
      const { signature } = requests.get(formats.token.decode(body)) ?? {}
      const { runs } = executor.coordinator.scheduler
      const run = runs.find((each) => each.signature === signature)
      // A run that waits for the key is held up by whatever holds up the key.
      const key = run?.state === 'key' && runs.find((each) => each.signature === keyRun)
      return formats.progress.encode(
        key ? { ...run, waitingFor: key.waitingFor, setback: key.setback } : (run ?? null),
      )
    },
  })

  service.answer(services.discard, {
    maxBodyBytes: 1 << 20,
    async handle(_peer, body, signal) {
      const { signature, without } = formats.discard.decode(body)
      await executor.discard(signature, { without, signal })
      return new Uint8Array()
    },
  })

  service.answer(services.record, {
    maxBodyBytes: MAX_HEAD_BYTES,
    handle: async (_peer, body) => executor.getRecord({ id: formats.record.decode(body) }),
  })

  service.answer(services.status, {
    isForMembers: true,
    maxBodyBytes: MAX_HEAD_BYTES,
    handle: async () => formats.status.encode({ ...(await executor.status()), leader }),
  })
}
