import { Executor } from '../../executor/executor.js'
import { GrpcTransport } from '../../transport/grpc/transport.js'
import { workerPool } from '../threads/workers.js'
import {
  firstAbort,
  type HomeAccess,
  type NodeSettings,
  openEmbedded,
  prepareStore,
  type RunningNode,
  type Unlocked,
  unlock,
} from './node.js'

export interface ParticipantOptions extends HomeAccess, NodeSettings {}

export interface ParticipantNode extends RunningNode {
  readonly executor: Executor
}

/** Starts a member on its home. It dials the coordinator, and keeps dialling until it is closed. */
export async function startParticipant(options: ParticipantOptions): Promise<ParticipantNode> {
  const { password: _, ...settings } = options
  return launchParticipant(await unlock(options, 'participant'), settings)
}

export async function launchParticipant(
  unlocked: Unlocked,
  settings: NodeSettings,
): Promise<ParticipantNode> {
  const { home, session } = unlocked
  const { identity } = home
  const transport = new GrpcTransport({ session, identity })
  const tenure = await openEmbedded(home)
  const free = (): Promise<unknown> => Promise.all([transport.close(), tenure.release()])
  let executor: Executor
  try {
    const store = await prepareStore(tenure, unlocked)
    executor = new Executor({ workers: workerPool, ...settings, session, identity, transport, store })
    settings.onExecutor?.(executor)
    await executor.start()
  } catch (error) {
    await free()
    throw error
  }
  const stopped = firstAbort(tenure.lost, executor.node.closed).then(async (reason) => {
    await executor.close().finally(free)
    if (tenure.lost.aborted) throw reason
  })
  const close = async (): Promise<void> => {
    await Promise.allSettled([executor.close(), stopped])
  }
  return { session, executor, stopped, close }
}
