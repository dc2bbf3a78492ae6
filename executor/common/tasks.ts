// The heavy steps of a round, as data, so that they can run on another thread.

import { digest } from '../../protocols/base/hash.js'
import type { Report } from '../../protocols/define/define.js'
import type { Inputs, Registry } from '../../protocols/registry.js'
import type { Secrets } from '../../protocols/round/member.js'
import { Protocol } from '../../protocols/round/protocol.js'
import type { Descriptor } from '../../protocols/session/descriptor.js'
import type { Session } from '../../protocols/session/session.js'

export interface Task {
  readonly session: Session
  readonly descriptor: Descriptor
  readonly inputs: Inputs
  readonly work:
    | { readonly step: 'share'; readonly secrets: Secrets }
    | { readonly step: 'output'; readonly parcel: Uint8Array; readonly secrets?: Secrets | undefined }
    | { readonly step: 'keyShare'; readonly parcel: Uint8Array; readonly secrets: Secrets }
}

export interface TaskOutput {
  readonly bytes: Uint8Array
  /** Of a share, or of an output that another round or a record refers to. */
  readonly digest: string
  readonly report: Report
}

/** Somewhere else to compute. */
export interface Workers {
  /** @internal */
  perform(task: Task): Promise<TaskOutput>
}

export async function perform(
  registry: Registry,
  { session, descriptor, inputs, work }: Task,
): Promise<TaskOutput> {
  const protocol = await Protocol.load(registry, session, descriptor, inputs)
  const done = (bytes: Uint8Array, isNamed: boolean): TaskOutput => ({
    bytes,
    digest: isNamed ? digest(bytes) : '',
    report: protocol.report,
  })
  if (work.step === 'share') return done(protocol.makeShare(work.secrets), true)
  if (work.step === 'keyShare') return done(protocol.openKeyShare(work.secrets.identity, work.parcel), false)
  protocol.add(work.parcel)
  const { isLast, definition } = protocol.step
  return done(protocol.output(work.secrets), !isLast || definition.kind === 'compute')
}
