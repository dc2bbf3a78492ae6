import { Executor } from '../../executor/executor.js'
import { abortable } from '../../protocols/base/abort.js'
import { MheError } from '../../protocols/base/errors.js'
import { checkProcessor } from '../../protocols/ring/kernel.js'
import { GrpcTransport } from '../../transport/grpc/transport.js'
import type { DialOptions } from '../../transport/route.js'
import { workerPool } from '../threads/workers.js'
import { sendMail, serveMail } from './mailbox.js'
import { memberRequests } from './member-requests.js'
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

export interface ParticipantOptions extends HomeAccess, NodeSettings, DialOptions {}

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
  { addresses, proxy, serverName, ...settings }: NodeSettings & DialOptions,
): Promise<ParticipantNode> {
  checkProcessor()
  const { home, session } = unlocked
  const { identity } = home
  const transport = new GrpcTransport({ session, identity, addresses, proxy, serverName })
  const tenure = await openEmbedded(home)
  const free = (): Promise<unknown> => Promise.all([transport.close(), tenure.release()])
  let executor: Executor
  try {
    const store = await prepareStore(tenure, unlocked)
    executor = new Executor({
      workers: workerPool,
      ledgerLostMs: home.ledgerLostMs,
      ...settings,
      session,
      identity,
      transport,
      store,
    })
    settings.onExecutor?.(executor)
    await executor.start()
  } catch (error) {
    await free()
    throw error
  }
  const { closed, emit } = executor.node
  const mail = serveMail(unlocked, memberRequests(executor), closed, (message) => emit('notice', { message }))
  const stopped = firstAbort(tenure.lost, executor.node.closed).then(async (reason) => {
    await Promise.all([executor.close(), mail]).finally(free)
    if (tenure.lost.aborted) throw reason
  })
  const close = async (): Promise<void> => {
    await Promise.allSettled([executor.close(), stopped])
  }
  return { session, executor, stopped, close }
}

/** Asks the participant that runs on a home, or starts one for as long as the request takes. */
export async function askParticipant(
  unlocked: Unlocked,
  settings: Parameters<typeof launchParticipant>[1],
  name: string,
  body: Uint8Array,
  signal: AbortSignal,
): Promise<Uint8Array> {
  const node = await launchParticipant(unlocked, settings).catch((error: unknown) => {
    if (MheError.from(error).code !== 'IN_USE') throw error
  })
  const handle = node && memberRequests(node.executor).get(name)
  return (handle ? abortable(handle(body), signal) : sendMail(unlocked, name, body, signal)).finally(
    node?.close,
  )
}
