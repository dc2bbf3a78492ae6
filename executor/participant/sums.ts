// Every use that a member makes of a sum goes through here. In a session of version 2, none is unchecked.
import { MheError } from '../../protocols/base/errors.js'
import type { Inputs, Step } from '../../protocols/registry.js'
import { decodeRecord, isAnnounced } from '../../protocols/round/check.js'
import { describeRound } from '../../protocols/round/describe.js'
import { encodeFalseSum, falseSum } from '../../protocols/round/evidence.js'
import { encodeSignedSum } from '../../protocols/round/record.js'
import type { Descriptor } from '../../protocols/session/descriptor.js'
import type { Node } from '../common/node.js'
import { loadAll } from '../common/output.js'
import type { SumWork, Task, TaskOutput } from '../common/tasks.js'
import type { ArchiveReader } from './archive-reader.js'

type SumTask = Task & { readonly work: SumWork }

function refusal({ signature, hid }: Descriptor, reason: string): MheError {
  return new MheError(
    'FALSE_SUM',
    `The coordinator's sum for ${signature.type} ${hid} is refused: ${reason}. Do not trust this coordinator, and tell the other members.`,
  )
}

async function performChecked(
  node: Node,
  task: SumTask,
  bytes: Uint8Array,
  resultId?: string,
): Promise<TaskOutput> {
  const { session, descriptor, inputs, work } = task
  const record = decodeRecord(bytes)
  const { result, owner } = record
  // Members get different parts of a dealing, so each must check its own.
  const isOwn = work.step === 'output' || owner === node.identity.id
  if (!result.descriptor.equals(descriptor) || (resultId ?? result.id) !== result.id || !isOwn)
    throw refusal(descriptor, 'its record is of another sum')
  if (!isAnnounced(session, record, work.parcel))
    throw refusal(descriptor, 'the coordinator has not signed it')
  try {
    return await node.perform({ ...task, work: { ...work, record: bytes } })
  } catch (error) {
    const { code, message: fault } = MheError.from(error)
    if (code !== 'FALSE_SUM') throw error
    const evidence = encodeFalseSum(encodeSignedSum(bytes, work.parcel, [...inputs.values()]))
    node.emit('fault', { id: session.coordinator.id, reason: falseSum(fault), evidence, descriptor })
    throw refusal(descriptor, fault)
  }
}

/** Performs a task on a sum from the coordinator. `resultId` is the id that the caller takes it for. */
export async function useSum(
  node: Node,
  archive: ArchiveReader,
  task: SumTask,
  resultId?: string,
): Promise<TaskOutput> {
  if (task.session.version === 1) return node.perform(task)
  return performChecked(node, task, await archive.record(task.descriptor), resultId)
}

/**
 * What a running round computes on. The member derives the output of the round before from its checked sum.
 * That round's own input needs no check: its senders checked it, and their vouchers name its digest.
 */
export async function inputsOf(
  node: Node,
  archive: ArchiveReader,
  descriptor: Descriptor,
  { definition, index }: Step,
): Promise<Inputs> {
  const { session } = node
  const load = (name: string): Promise<Uint8Array> => archive.object(descriptor, name)
  if (session.version === 1 || index === 0) return loadAll(descriptor.inputs, load)
  const [args, bytes] = await Promise.all([
    loadAll(descriptor.signature.inputs, load),
    archive.record(descriptor, true),
  ])
  const { result, owner } = decodeRecord(bytes)
  const earlier = describeRound(definition, descriptor, index - 1, result.descriptor.uses.input)
  if (!result.descriptor.equals(earlier)) throw refusal(earlier, 'its record is of another sum')
  const [inputs, parcel] = await Promise.all([
    loadAll(earlier.inputs, async (name) => args.get(name) ?? load(name)),
    load(result.parcels.get(owner) ?? ''),
  ])
  const output = await performChecked(
    node,
    { session, descriptor: earlier, inputs, work: { step: 'output', parcel } },
    bytes,
  )
  if (output.digest !== descriptor.uses.input)
    throw refusal(earlier, 'the next round is asked to compute on something else')
  return new Map([...args, [output.digest, output.bytes]])
}
