// From a result to its output, on whichever node may have it.

import { MheError } from '../../protocols/base/errors.js'
import type { Report } from '../../protocols/define/define.js'
import { type Inputs, receiverOf } from '../../protocols/registry.js'
import type { Secrets } from '../../protocols/round/member.js'
import type { Result } from '../../protocols/round/result.js'
import type { Descriptor } from '../../protocols/session/descriptor.js'
import type { Node } from './node.js'
import type { SumWork, Task, TaskOutput } from './tasks.js'

/** A result, with its output as bytes if this node has one. */
export interface Outcome {
  readonly descriptor: Descriptor
  readonly output: Uint8Array | undefined
  readonly report: Report
}

export type Loader = (name: string) => Promise<Uint8Array>

export async function loadAll(names: readonly string[], load: Loader): Promise<Inputs> {
  return new Map(await Promise.all(names.map(async (name) => [name, await load(name)] as const)))
}

export function expired({ hid, signature }: Descriptor): MheError {
  return new MheError(
    'EXPIRED',
    `The result ${hid} of ${signature.type} is no longer stored. Run its signature again.`,
  )
}

/** The output of a result. SKG and RESHARE have none. */
export async function readOutput(
  node: Node,
  { descriptor, parcels }: Result,
  load: Loader,
  {
    perform = node.perform,
    secrets,
  }: {
    perform?: (task: Task & { work: SumWork }) => Promise<TaskOutput>
    secrets?: () => Promise<Secrets>
  } = {},
): Promise<Outcome> {
  const { definition, round } = node.registry.step(descriptor.signature.type)
  if (round.dealing) return { descriptor, output: undefined, report: {} }
  const receiver = receiverOf(definition, descriptor.signature)
  const owner = receiver ?? descriptor.aggregator
  if (definition.kind === 'compute' && owner !== node.identity.id) {
    throw new MheError('FORBIDDEN', `The output of ${descriptor.hid} is for ${owner} alone.`)
  }
  const [inputs, parcel] = await Promise.all([
    loadAll(descriptor.inputs, load),
    load(parcels.get(owner) ?? ''),
  ])
  const work = { step: 'output', parcel, secrets: receiver ? await secrets?.() : undefined } as const
  const { bytes, report } = await perform({ session: node.session, descriptor, inputs, work })
  return { descriptor, output: bytes, report }
}
